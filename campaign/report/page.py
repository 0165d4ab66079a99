"""The report of one campaign."""

import functools
import json
from concurrent.futures import Executor, Future
from contextlib import suppress
from pathlib import Path

from campaign.findings.data import verdict
from campaign.findings.data.methods import methods
from campaign.findings.data.noise import noise_tables
from campaign.findings.folder import Findings
from campaign.findings.summary import paragraphs, tables, two_sentences
from campaign.messages import duration
from campaign.report import contents, html
from campaign.report.entry import Entry
from campaign.report.exports import FILES
from campaign.report.pictures import Picture, render
from campaign.running import failures
from campaign.stores import Results
from campaign.terminal import Table
from tasks.store.inputs import load_notes, load_pulsars

_MOST_FAILURES = 20


def write_page(results: Results, all_scenarios: bool, pool: Executor | None) -> Path:
    findings = Findings.of(results)
    folder = contents.folder_of(findings)
    entries = list(contents.entries(findings, all_scenarios))
    futures = _submit_figures(pool, findings, entries, all_scenarios)
    sections: dict[str, html.Section] = {entry.section: html.Section([], []) for entry in entries}
    for table in tables(findings):
        sections.setdefault(table.section, html.Section([], [])).tables.append(table)
    pictures = _save_figures(entries, futures, folder / "figures")

    def shown(entry: Entry) -> dict[str, str]:
        return {"image": pictures[entry.stem], "stem": entry.stem, "caption": entry.caption}

    leading = contents.leading(findings, entries)
    for entry in entries:
        if entry is not leading:
            sections[entry.section].figures.append(shown(entry))
    is_of_data = findings.plan.observed is not None
    detailed, worthy = (len(contents.in_detail(findings, each)) for each in (all_scenarios, True))
    partial = (
        f"{detailed} of {worthy} scenarios have figures of their own; `report --all-scenarios` "
        "draws the rest."
    )
    remarks = [partial] if detailed < worthy else []
    remarks += [
        f"Outside the comparison, this page is of {findings.plan.statistic_name}. For the same of "
        f"the further search {name}, run `report` on the folder compare/{name}."
        for name in findings.further
    ]
    versions = json.loads(findings.store.attrs["versions"])
    return html.write(
        folder / "report.html",
        title=folder.name,
        subtitle=findings.description,
        warnings=findings.warnings(),
        sentences=paragraphs(findings),
        lead=" ".join(two_sentences(findings)),
        grave=verdict.input_doubts(findings),
        leading=shown(leading) if leading else None,
        sections=_in_order(sections),
        methods=methods(findings) if is_of_data else "",
        files={name: about for name, about in FILES.items() if (folder / name).exists()},
        remarks=remarks,
        notes=load_notes(findings.store),
        noise=noise_tables(load_pulsars(findings.store)) if is_of_data else [],
        making=_making(findings),
        versions=", ".join(f"{name} {version}" for name, version in versions.items()),
        campaign=findings.store.attrs["campaign"],
        failures=failures.standing(folder, findings.plan, findings.store.read("status"))[
            :_MOST_FAILURES
        ],
    )


def _submit_figures(
    pool: Executor | None, findings: Findings, entries: list[Entry], all_scenarios: bool
) -> dict[str, Future[Picture]]:
    """Give the pool every figure, beginning with the last, and return the futures by stem.

    Workers read the store for themselves, so they get nothing of a store that is still growing.
    """
    futures = {}
    if pool and "summary" in findings.store.groups and not findings.unfinished_stages:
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


def _save_figures(
    entries: list[Entry], futures: dict[str, Future[Picture]], folder: Path
) -> dict[str, str]:
    """Save each figure's files, and return its `data:` URL by stem.

    This process draws whatever the pool has not finished. It begins with the first figure and the
    pool with the last, so it never waits, and a worker that is slow or dead costs nothing.
    """
    urls = {}
    for entry in entries:
        future = futures.get(entry.stem)
        if future and future.done() and not future.exception():
            picture = future.result()
        else:
            picture = render(entry.draw)
        picture.save(folder / entry.stem)
        urls[entry.stem] = picture.url
    return urls


def _in_order(sections: dict[str, html.Section]) -> dict[str, html.Section]:
    """Those of single scenarios come last, and empty ones go."""
    names = sorted(sections, key=lambda name: name.startswith("Scenario "))
    return {name: sections[name] for name in names if any(sections[name])}


def _making(findings: Findings) -> Table:
    rows = [
        [
            each.name,
            f"{int(row.finished):,} of {each.realizations:,}",
            str(each.restarts),
            f"{int(row.failed):,}",
        ]
        + [
            duration(float(seconds)) if row.total_seconds else ""
            for seconds in (row.median_seconds, row.total_seconds)
        ]
        for each in findings.plan.scenarios
        for row in [findings.row(each)]
    ]
    return Table(
        "Work",
        ["scenario", "realizations", "restarts", "failed tasks", "CPU a search", "CPU in all"],
        rows,
    )
