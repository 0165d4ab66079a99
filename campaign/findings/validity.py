"""Above what chirp mass a monochromatic result stops being valid, in plain words."""

from campaign.findings.answer import Answer
from campaign.findings.digits import power_of_ten, rounded
from tasks.signals import MONOCHROMATIC
from tasks.signals.evolving import heaviest_monochromatic


def heaviest(answer: Answer, f_gw: float) -> str:
    """In solar masses."""
    return power_of_ten(heaviest_monochromatic(f_gw, answer.span), 2)


def of_search(answer: Answer) -> list[str]:
    posteriors_cover_it = answer.is_an_analysis and answer.plan.assumed.signal != MONOCHROMATIC
    if answer.plan.searched_signal != MONOCHROMATIC or posteriors_cover_it:
        return []
    peak = answer.group("verdict").peak_f_gw.fillna(answer.plan.band[1])
    return [
        f"The search assumes a monochromatic signal, which is valid {_up_to(answer, float(peak))}; "
        "for heavier binaries, search with --signal evolving --statistic avphase."
    ]


def of_sky_map(answer: Answer) -> list[str]:
    """At the posterior's median frequency."""
    if answer.plan.assumed.signal != MONOCHROMATIC:
        return []
    f_gw = float(answer.group("posterior").sample_f_gw.median())
    return [f"The map is valid {_up_to(answer, f_gw)}, its median frequency."]


def of_limits(answer: Answer) -> list[str]:
    if answer.plan.assumed.signal != MONOCHROMATIC or "upper_limits" not in answer.store.groups:
        return []
    low, high = answer.plan.band
    return [
        f"The upper limits assume a monochromatic signal, which is valid {_up_to(answer, low)}, "
        f"falling to {_mass_at(answer, high)}."
    ]


def of_simulation(answer: Answer) -> list[str]:
    """At the highest frequency that a source may have."""
    plan = answer.plan
    sources = [each.injection for each in plan.scenarios if each.injection]
    if plan.searched_signal != MONOCHROMATIC or not sources:
        return []
    f_gw = max(each.fixed.get("f_gw", plan.band[1]) for each in sources)
    return [f"The search assumes a monochromatic signal, which is valid {_up_to(answer, f_gw)}."]


def _up_to(answer: Answer, f_gw: float) -> str:
    return f"up to a chirp mass of {_mass_at(answer, f_gw)}"


def _mass_at(answer: Answer, f_gw: float) -> str:
    return f"{heaviest(answer, f_gw)} M☉ at {rounded(f_gw * 1e9)} nHz"
