"""`open` and `summary`: a campaign's results, as users get them."""

from functools import partial

import xarray as xr

from campaign.docstrings import documented
from campaign.notebook import Display, shown_with
from campaign.results import group_of
from campaign.stores import Results, store_of
from tasks.errors import InputError

_SECTION_OF_GROUP = {
    "verdict": "Significance",
    "posterior": "Bayes factors",
    "upper_limits": "Upper limits",
    "targets": "Targets",
}
"""Of the report. A notebook shows that section's tables with the group."""


@documented
def open(path: Results, group: str | None = None) -> xr.Dataset:
    """Open a campaign's results, finished or not. Checksums are verified.

    Parameters
    ----------
    path
        A campaign's folder, or the dataset that was opened from it.
    group
        The name of one of the store's groups, such as "verdict", "posterior" or "upper_limits".

    Returns
    -------
    xarray.Dataset
        That group; or with none, every search's result on (scenario, realization, restart), read
        lazily. During a run it has what was done at the time of the call.

    Examples
    --------
    >>> results = campaign.open("runs/paper")
    >>> results.statistic.dims
    ('scenario', 'realization', 'restart')
    >>> campaign.open("runs/example", "upper_limits").strain_limit.dims
    ('f_gw',)
    """
    store = store_of(path).snapshot()
    if group is None:
        found = store.dataset().set_coords(["pulsar_ra", "pulsar_dec"])
    else:
        found = group_of(store, group)
    if group in (None, "summary", *_SECTION_OF_GROUP):
        return shown_with(found, partial(_findings, store.path, group))
    return found


@documented
def summary(results: Results, topic: str | None = None) -> xr.Dataset:
    """Give a campaign's summary: estimates, detection probabilities and sky areas.

    Of an unfinished run, it is computed from the searches that are done.

    Parameters
    ----------
    topic
        One part alone: "work", "estimates", "detection", "sky", "refinement" or "calibration".

    Returns
    -------
    xarray.Dataset
        On `scenario`. Each variable has the attributes `description` and `units`.

    Examples
    --------
    >>> detected = campaign.summary("runs/paper").detection_probability
    >>> float(detected.sel(scenario="strong", false_alarm=0.1))
    1.0
    """
    found = open(results, "summary")
    if topic is None:
        return found
    from tasks.aggregate.summary import TOPICS

    if topic not in TOPICS:
        raise InputError(f"the summary has no topic {topic!r}. Choose from {', '.join(TOPICS)}.")
    return found[[name for name in TOPICS[topic].variables if name in found]]


def _findings(path: Results, group: str | None, _: xr.Dataset) -> Display:
    from campaign.findings.data import verdict
    from campaign.findings.folder import Findings
    from campaign.findings.summary import paragraphs, tables, two_sentences

    findings = Findings.of(path)
    opening = [f"{findings.description}.", *findings.warnings()]
    sentences = paragraphs(findings)
    if group is None and sentences:
        return Display([*opening, *sentences], tables(findings))
    brief = [*opening, *verdict.input_doubts(findings), " ".join(two_sentences(findings))]
    section = _SECTION_OF_GROUP.get(group or "")
    return Display(brief, [each for each in tables(findings) if section in (None, each.section)])
