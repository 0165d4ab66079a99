"""The two pages: a campaign's report, and the page of `compare`."""

import functools
import itertools
import json
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from contextlib import suppress
from pathlib import Path

import xarray as xr

from campaign.findings import comparison
from campaign.findings.data import doubts, pulsar_noise
from campaign.findings.data.methods import methods
from campaign.findings.data.noise import noise_tables
from campaign.findings.data.pulsars import pulsars_dataset, pulsars_table
from campaign.findings.folder import Findings
from campaign.findings.summary import paragraphs, tables, two_sentences, work_table
from campaign.report import contents, html
from campaign.report.contents import Entry
from campaign.report.exports import exported_files
from campaign.report.pictures import Picture, render
from campaign.running import failures
from campaign.stores import Results
from tasks.stages.pulsar_noise import analyzed_pulsars
from tasks.store.inputs import load_notes
from tasks.store.reader import STORE_NAME

_MOST_FAILURES = 20


def write_page(results: Results, all_scenarios: bool, pool: Executor | None) -> Path:
    """Write a campaign's `report.html` and its figures, and return the path of the page."""
    findings = Findings.of(results)
    store = findings.store
    folder = _report_folder(store.path)
    entries = list(contents.entries(findings, all_scenarios))
    futures = _submit_figures(pool, findings, entries, all_scenarios)
    sections = {entry.section: html.Section([], []) for entry in entries}
    is_of_data = findings.is_reduced and findings.plan.observed is not None
    of_pulsars = [pulsars_table(findings, pulsars_dataset(findings))] if is_of_data else []
    for table in (*tables(findings), *of_pulsars):
        sections.setdefault(table.section, html.Section([], [])).tables.append(table)

    leading_entry = contents.leading_entry(findings, entries)
    leading = None
    for entry, picture in zip(entries, _collect_pictures(entries, futures), strict=True):
        picture.save(folder / "figures" / entry.stem)
        figure = {"image": picture.url, "stem": entry.stem, "caption": entry.caption}
        if entry is leading_entry:
            leading = figure
        else:
            sections[entry.section].figures.append(figure)

    versions = json.loads(store.attrs["versions"])
    failed = failures.unresolved(folder, findings.plan, store.read("status"))
    return html.write(
        folder / "report.html",
        title=folder.name,
        subtitle=findings.description,
        warnings=findings.warnings(),
        sentences=paragraphs(findings),
        lead=" ".join(two_sentences(findings)),
        grave=doubts.input_doubts(findings),
        leading=leading,
        sections=_sort_sections(sections),
        methods=methods(findings) if is_of_data else pulsar_noise.methods(findings),
        files=exported_files(folder),
        remarks=list(_remarks(findings, all_scenarios)),
        notes=load_notes(store),
        noise=noise_tables(analyzed_pulsars(store)) if is_of_data else [],
        making=work_table(findings) if findings.is_reduced else None,
        versions=", ".join(f"{name} {version}" for name, version in versions.items()),
        campaign=store.attrs["campaign"],
        failures=failed[:_MOST_FAILURES],
    )


def _report_folder(store: Path) -> Path:
    """Return the campaign's folder; or NAME-report, for a store that was renamed to NAME.zarr."""
    return store.parent if store.name == STORE_NAME else store.with_name(f"{store.stem}-report")


def _submit_figures(
    pool: Executor | None, findings: Findings, entries: list[Entry], all_scenarios: bool
) -> dict[str, Future[Picture]]:
    """Give the pool every figure, beginning with the last, and return the futures by stem.

    Workers read the store for themselves, so they get nothing of a store that is still growing.
    """
    futures = {}
    is_summarized = "summary" in findings.store.groups or not findings.plan.has_search
    if pool and is_summarized and not findings.unfinished_stages:
        with suppress(RuntimeError, OSError):  # a worker has died, or could not be started
            for entry in reversed(entries):
                task = findings.store.path, all_scenarios, entry.stem
                futures[entry.stem] = pool.submit(_render_in_worker, *task)
    return futures


def _render_in_worker(store: Path, all_scenarios: bool, stem: str) -> Picture:
    return render(_load_entries(store, all_scenarios)[stem].draw)


@functools.cache
def _load_entries(store: Path, all_scenarios: bool) -> dict[str, Entry]:
    return {entry.stem: entry for entry in contents.entries(Findings.of(store), all_scenarios)}


def _collect_pictures(
    entries: list[Entry], futures: dict[str, Future[Picture]]
) -> Iterator[Picture]:
    """Yield each entry's picture: the pool's, or else one that is drawn here.

    This process begins with the first figure and the pool with the last. It waits only for a figure
    that a worker has reached, so a worker that starts slowly or dies costs nothing.
    """
    queue = [futures.get(entry.stem) for entry in entries]
    for entry, own, following in itertools.zip_longest(entries, queue, queue[1:]):
        is_reached = any(each and each.done() for each in (own, following))
        if own and is_reached and not own.exception():
            yield own.result()
        else:
            yield render(entry.draw)


def _sort_sections(sections: dict[str, html.Section]) -> dict[str, html.Section]:
    """Put those of several sources first and of single scenarios last, and drop empty ones."""
    places = {"Source": -2, "Host": -1, "Scenario": 1}
    names = sorted(sections, key=lambda name: places.get(name.partition(" ")[0], 0))
    return {name: sections[name] for name in names if any(sections[name])}


def _remarks(findings: Findings, all_scenarios: bool) -> Iterator[str]:
    """Yield a sentence on each thing that the page leaves out."""
    detailed = len(contents.detailed_scenarios(findings, all_scenarios))
    worthy = len(contents.detailed_scenarios(findings, all_scenarios=True))
    if detailed < worthy:
        yield (
            f"{detailed} of {worthy} scenarios have figures of their own; `report --all-scenarios` "
            "draws the rest."
        )
    for name in findings.further:
        yield (
            f"Outside the comparison, this page is of {findings.plan.statistic_name}. For the same "
            f"of the further search {name}, run `report` on the folder compare/{name}."
        )


def write_comparison(found: xr.Dataset, path: Path) -> Path:
    """Write the page of `compare` at `path`, and return that."""
    leading, *others = (
        {"image": render(entry.draw).url, "caption": entry.caption}
        for entry in contents.comparison_entries(found)
    )
    return html.write(
        path,
        title="Comparison",
        subtitle=", ".join(found.run.values),
        leading=leading,
        sections={"The runs compared": html.Section(others, comparison.tables(found))},
    )
