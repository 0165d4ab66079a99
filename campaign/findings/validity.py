"""Above what chirp mass a monochromatic result stops being valid, in plain words."""

from campaign.findings.digits import power_of_ten, rounded
from campaign.findings.folder import Findings
from tasks.signals.evolving import heaviest_monochromatic


def heaviest_mass(findings: Findings, f_gw: float) -> str:
    """Write the chirp mass, in solar masses, up to which a binary is monochromatic at `f_gw`."""
    return power_of_ten(heaviest_monochromatic(f_gw, findings.span), 2)


def search_validity(findings: Findings) -> list[str]:
    posteriors_cover_it = (
        findings.is_an_analysis and not findings.plan.posterior_plan.assumed.model.is_sinusoid
    )
    if not findings.plan.assumed.model.is_sinusoid or posteriors_cover_it:
        return []
    peak = findings.group("verdict").peak_f_gw.fillna(findings.plan.band[1])
    return [
        f"The search assumes a monochromatic signal, which is valid {_bound(findings, float(peak))}"
        "; for heavier binaries, search with --signal evolving --statistic avphase."
    ]


def sky_map_validity(findings: Findings) -> list[str]:
    """State the bound at the posterior's median frequency."""
    if not findings.plan.posterior_plan.assumed.model.is_sinusoid:
        return []
    f_gw = float(findings.group("posterior").sample_f_gw.median())
    return [f"The map is valid {_bound(findings, f_gw)}, its median frequency."]


def limits_validity(findings: Findings) -> list[str]:
    if (
        not findings.plan.posterior_plan.assumed.model.is_sinusoid
        or "upper_limits" not in findings.store.groups
    ):
        return []
    low, high = findings.plan.band
    return [
        f"The upper limits assume a monochromatic signal, which is valid {_bound(findings, low)}, "
        f"falling to {_mass_text(findings, high)}."
    ]


def simulation_validity(findings: Findings) -> list[str]:
    """State the bound at the highest frequency that a source may have."""
    plan = findings.plan
    sources = [source for each in plan.scenarios for source in each.sources]
    if not plan.assumed.model.is_sinusoid or not sources:
        return []
    f_gw = max(each.fixed.get("f_gw", plan.band[1]) for each in sources)
    return [f"The search assumes a monochromatic signal, which is valid {_bound(findings, f_gw)}."]


def _bound(findings: Findings, f_gw: float) -> str:
    return f"up to a chirp mass of {_mass_text(findings, f_gw)}"


def _mass_text(findings: Findings, f_gw: float) -> str:
    return f"{heaviest_mass(findings, f_gw)} M☉ at {rounded(f_gw * 1e9)} nHz"
