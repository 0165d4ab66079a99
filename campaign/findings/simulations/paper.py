"""What Wang, Mohanty & Jenet 2014 (ApJ 795, 96) report, and which scenarios are theirs."""

from functools import cache
from typing import NamedTuple

from tasks.plan import Plan

REALIZATIONS = 500

_PULSARS = 8


class Figures(NamedTuple):
    """The paper's results for one scenario, as text for the cells of a table."""

    statistic: str = ""
    ra: str = ""
    dec: str = ""
    angular_frequency: str = ""
    """ω_gw, in rad/yr."""
    recovered_snr: str = ""
    detected: str = ""
    area_one_sigma: str = ""
    below_truth: str = ""


UNPUBLISHED = Figures()
"""Blank cells, for a scenario that is not the paper's."""

PUBLISHED = {
    "strong": Figures(
        statistic="5006.3 ± 105.6",
        ra="1.91 ± 0.121",
        dec="0.54 ± 0.140",
        angular_frequency="16.007 ± 0.0088",
        recovered_snr="100.1 ± 1.05",
        detected="≈ 1",
        area_one_sigma="≈ 40",
        below_truth="≈ 20%",
    ),
    "moderate": Figures(
        statistic="57.5 ± 10.7",
        ra="1.85 ± 0.522",
        dec="0.32 ± 0.460",
        angular_frequency="15.999 ± 0.0844",
        recovered_snr="10.7 ± 1.00",
        detected="≈ 1",
        area_one_sigma="≈ 800",
        below_truth="0%",
    ),
    "weak": Figures(
        statistic="Rice(20.1, 5.14)",
        ra="2.15 ± 1.004",
        dec="0.20 ± 0.672",
        angular_frequency="15.184 ± 0.1999",
        recovered_snr="6.4 ± 0.77",
        detected="0.186",
        area_one_sigma="> 1000",
        below_truth="0%",
    ),
}

OTHER_FREQUENCY = (
    "The paper's strong ω is above 16 by more than chance. Its source was probably at 2π / 0.3925 "
    "= 16.008, which it rounds to 16."
)

MISPRINT = (
    "The paper's ± 0.1999 for the weak source's ω is probably a misprint of ± 1.999: outliers that "
    "pull the mean from 16 down to 15.2 must scatter that widely."
)


def published(plan: Plan) -> dict[str, Figures]:
    """The paper's figures, by the name of each scenario that has its array, search and source."""
    if plan.statistic_name != "glrt" or len(plan.pulsars) != _PULSARS:
        return {}
    paper = _paper_plan()
    if (plan.pulsars, plan.band, plan.settings) != (paper.pulsars, paper.band, paper.settings):
        return {}
    by_source = {each.source: PUBLISHED[each.name] for each in paper.scenarios if each.source}
    return {
        each.name: by_source[each.source] for each in plan.scenarios if each.source in by_source
    }


@cache
def _paper_plan() -> Plan:
    from campaign.planning.drafting import draft

    return draft("paper").plan
