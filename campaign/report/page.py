"""The report of one campaign."""

import json
import re
from collections import defaultdict
from pathlib import Path

from campaign.findings import verdict
from campaign.findings.answer import Answer
from campaign.findings.noise_tables import noise_tables
from campaign.findings.summary_tables import tables
from campaign.messages import duration
from campaign.report import contents, html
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
    path, sections = answer.store.path, defaultdict(list)
    folder = path.parent if path.name == STORE_NAME else path.with_name(f"{path.stem}-report")
    for entry in contents.entries(answer, all_scenarios):
        stem = "-".join(re.findall(r"[A-Za-z0-9]+", entry.name))
        image = html.picture(entry.draw(), folder / "figures" / stem)
        sections[entry.section].append({"image": image, "stem": stem, "caption": entry.caption})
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
        subtitle=f"{answer.description}, {answer.counts['done']:,} searches",
        warnings=answer.warnings(),
        sentences=verdict.sentences(answer),
        tables=tables(answer),
        sections=sections,
        remarks=remarks,
        notes=load_notes(answer.store),
        noise=noise_tables(load_pulsars(answer.store)) if answer.plan.observed is not None else [],
        making=_making(answer),
        versions=", ".join(f"{name} {version}" for name, version in versions.items()),
        campaign=answer.store.attrs["campaign"],
        failures=failures.standing(folder, answer.plan, answer.store.read("status"))[
            :_MOST_FAILURES
        ],
    )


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
