"""`open`: a campaign's results, as users get them."""

from functools import partial

import xarray as xr

from campaign.docstrings import describe_parameters
from campaign.notebook import Display, attach_display
from campaign.results import load_group
from campaign.stores import Results, find_store

_SECTION_OF_GROUP = {
    "verdict": "Significance",
    "posterior": "Bayes factors",
    "upper_limits": "Upper limits",
    "targets": "Targets",
    "sources": "Bayes factors",
    "hosts": "Host galaxies",
}
"""A notebook shows each group with the tables of this section of the report."""


@describe_parameters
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
    store = find_store(path).snapshot()
    if group is None:
        found = store.dataset().set_coords(["pulsar_ra", "pulsar_dec"])
    else:
        found = load_group(store, group)
    if store.plan.injected:
        found.attrs["injected"] = store.plan.injected.description
    if group in (None, "summary", *_SECTION_OF_GROUP):
        return attach_display(found, partial(_findings, store.path, group))
    return found


def _findings(path: Results, group: str | None, _: xr.Dataset) -> Display:
    from campaign.findings.data import doubts
    from campaign.findings.folder import Findings
    from campaign.findings.summary import paragraphs, tables, two_sentences

    findings = Findings.of(path)
    opening = [f"{findings.description}.", *findings.warnings()]
    sentences = paragraphs(findings)
    if group is None and sentences:
        return Display([*opening, *sentences], tables(findings))
    brief = [*opening, *doubts.input_doubts(findings), " ".join(two_sentences(findings))]
    section = _SECTION_OF_GROUP.get(group or "")
    return Display(brief, [each for each in tables(findings) if section in (None, each.section)])
