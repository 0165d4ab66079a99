"""The report of one campaign."""

import json
import re
from pathlib import Path

from campaign.findings import lead, verdict
from campaign.findings.answer import Answer
from campaign.findings.methods import methods
from campaign.findings.noise_tables import noise_tables
from campaign.findings.summary_tables import tables
from campaign.messages import duration
from campaign.readers.notes import GRAVE
from campaign.report import contents, html
from campaign.report.entry import Entry
from campaign.report.exports import FILES
from campaign.running import failures
from campaign.stores import Results
from campaign.terminal import Table
from tasks.store.inputs import load_notes, load_pulsars
from tasks.store.reader import STORE_NAME

_MOST_FAILURES = 20


def write_report(results: Results, *, all_scenarios: bool = False) -> Path:
    """Write `report.html` and `figures/` in the campaign's folder, and give the page's path.

    A renamed store, NAME.zarr, gets a folder NAME-report beside it. At most six scenarios get
    figures of their own, unless `all_scenarios` is set.
    """
    answer = Answer.of(results)
    path = answer.store.path
    folder = path.parent if path.name == STORE_NAME else path.with_name(f"{path.stem}-report")
    entries = list(contents.entries(answer, all_scenarios))
    leading = contents.leading(answer, entries)
    sections: dict[str, html.Section] = {entry.section: html.Section([], []) for entry in entries}
    for table in tables(answer):
        sections.setdefault(table.section, html.Section([], [])).tables.append(table)
    for entry in entries:
        if entry is not leading:
            sections[entry.section].figures.append(_drawn(entry, folder))
    is_of_data = answer.plan.observed is not None
    shown, worthy = (len(contents.in_detail(answer, each)) for each in (all_scenarios, True))
    partial = (
        f"{shown} of {worthy} scenarios have figures of their own; `report --all-scenarios` draws "
        "the rest."
    )
    remarks = [partial] if shown < worthy else []
    remarks += [
        f"Outside the comparison, this page is of {answer.plan.statistic_name}. For the same of "
        f"the further search {name}, run `report` on the folder compare/{name}."
        for name in answer.further
    ]
    versions = json.loads(answer.store.attrs["versions"])
    return html.write(
        folder / "report.html",
        title=folder.name,
        subtitle=answer.description,
        warnings=answer.warnings(),
        sentences=verdict.sentences(answer),
        lead=" ".join(lead.two_sentences(answer)),
        grave=[note for note in load_notes(answer.store) if note.startswith(GRAVE)],
        leading=_drawn(leading, folder) if leading else None,
        sections=_in_order(sections),
        methods=methods(answer) if is_of_data else "",
        files={name: about for name, about in FILES.items() if (folder / name).exists()},
        remarks=remarks,
        notes=load_notes(answer.store),
        noise=noise_tables(load_pulsars(answer.store)) if is_of_data else [],
        making=_making(answer),
        versions=", ".join(f"{name} {version}" for name, version in versions.items()),
        campaign=answer.store.attrs["campaign"],
        failures=failures.standing(folder, answer.plan, answer.store.read("status"))[
            :_MOST_FAILURES
        ],
    )


def _drawn(entry: Entry, folder: Path) -> dict[str, str]:
    stem = "-".join(re.findall(r"[A-Za-z0-9]+", entry.name))
    image = html.picture(entry.draw(), folder / "figures" / stem)
    return {"image": image, "stem": stem, "caption": entry.caption}


def _in_order(sections: dict[str, html.Section]) -> dict[str, html.Section]:
    """Those of single scenarios come last, and empty ones go."""
    names = sorted(sections, key=lambda name: name.startswith("Scenario "))
    return {name: sections[name] for name in names if any(sections[name])}


def _making(answer: Answer) -> Table:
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
        for each in answer.plan.scenarios
        for row in [answer.row(each)]
    ]
    return Table(
        "Work",
        ["scenario", "realizations", "restarts", "failed tasks", "CPU a search", "CPU in all"],
        rows,
    )
