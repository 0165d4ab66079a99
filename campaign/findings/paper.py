"""What Wang, Mohanty & Jenet 2014 (ApJ 795, 96) report, and which scenarios are theirs."""

from typing import Any

from tasks.plan import Plan

PUBLISHED: dict[str, dict[str, Any]] = {
    "strong": {
        "estimates": [
            "5006.3 ± 105.6",
            "1.91 ± 0.121",
            "0.54 ± 0.140",
            "16.007 ± 0.0088",
            "100.1 ± 1.05",
        ],
        "detected": "≈ 1",
        "one sigma": "≈ 40",
        "below truth": "≈ 20%",
    },
    "moderate": {
        "estimates": [
            "57.5 ± 10.7",
            "1.85 ± 0.522",
            "0.32 ± 0.460",
            "15.999 ± 0.0844",
            "10.7 ± 1.00",
        ],
        "detected": "≈ 1",
        "one sigma": "≈ 800",
        "below truth": "0%",
    },
    "weak": {
        "estimates": [
            "Rice(20.1, 5.14)",
            "2.15 ± 1.004",
            "0.20 ± 0.672",
            "15.184 ± 0.1999",
            "6.4 ± 0.77",
        ],
        "detected": "0.186",
        "one sigma": "> 1000",
        "below truth": "0%",
    },
}
"""`estimates` are Λ, α, δ, ω_gw in rad/yr, and the recovered SNR."""

MISPRINT = "Its ± 0.1999 in the weak ω_gw cannot go with its mean; 1.999 is of the right size."


def published(plan: Plan) -> dict[str, dict[str, Any]]:
    """The paper's figures, by the name of each scenario that has its array, search and source."""
    if plan.statistic_name != "glrt" or len(plan.pulsars) != 8:
        return {}
    from campaign.planning.drafting import draft

    paper = draft("paper").plan
    if (plan.pulsars, plan.band, plan.settings) != (paper.pulsars, paper.band, paper.settings):
        return {}
    figures = {each.injection: PUBLISHED[each.name] for each in paper.scenarios if each.injection}
    return {
        each.name: figures[each.injection] for each in plan.scenarios if each.injection in figures
    }
