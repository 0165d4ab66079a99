"""What the posterior says: the best candidate, the sky map and the binary."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from campaign.findings import validity
from campaign.findings.data import verdict
from campaign.findings.data.noise import posterior_flags
from campaign.findings.digits import power_of_ten, rounded, signed
from campaign.findings.folder import Findings
from tasks.arrays import Floats
from tasks.inference.verdict import EVIDENCE, STRONG, Evidence
from tasks.signals.evolving import share_below

_ROUGH = 0.5
_ROUGH_SHARE = 0.02
"""The error of ln B is large above the first, and above this share of ln B."""
Constraint: TypeAlias = Literal["interval", "upper limit", "lower limit", "not measured"]
_TAIL = 0.005
_GAP = 0.1
"""A posterior runs to an end of its prior if this share of its own 90% interval would bridge the
gap between that end and the last `_TAIL` of its samples."""


def candidate_paragraphs(findings: Findings) -> list[str]:
    """Word the best candidate with its tests, as far as they are done."""
    if "posterior/candidate_f_gw" not in findings.store.nodes:
        return []
    found = findings.quoted("posterior")
    words = f"Best candidate: at {float(found.candidate_f_gw) * 1e9:.2f} nHz"
    if "candidate_log_bayes_factor" not in found:
        return [f"{words}."]
    words += f", with ln B = {signed(found.candidate_log_bayes_factor, 1)} for a source near there."
    if found.log_bayes_factor < EVIDENCE:
        return [words if verdict.rivalry(findings) else f"{words} Noise has such peaks."]
    if "log_dropout" in found:
        without = found.candidate_log_bayes_factor - found.log_dropout.max()
        strongest = found.log_dropout.idxmax().item()
        words += f" Without the signal in {strongest}, which adds most, it is {signed(without, 1)}."
    if "log_bayes_factor_coherence" in found:
        words += (
            f" Against incoherent signals it is {signed(found.log_bayes_factor_coherence, 1)}, and "
            "against an error of the clock or the ephemeris "
            f"{signed(Evidence.load(findings.store).lead, 1)}."
        )
    return [words, *_candidate_flags(found)]


def _candidate_flags(found: xr.Dataset) -> list[str]:
    flags = []
    if harmonic := int(found.candidate_yearly_harmonic):
        flags.append(verdict.yearly_flag("the best candidate", harmonic))
    if names := found.pulsar.values[found.candidate_orbit.values > 0].tolist():
        flags.append(
            "Flag: the best candidate is within 1/T of a frequency that goes with the orbit of "
            f"{', '.join(names)}, where errors of that orbit gather. Check its timing model."
        )
    return flags


def is_rough(findings: Findings) -> bool:
    """Return whether the sampler stopped at its most runs, with a large error still left."""
    found = findings.quoted("posterior")
    allowed = max(_ROUGH, _ROUGH_SHARE * float(found.log_bayes_factor))
    return bool(found.log_bayes_factor_error > allowed)


def sky_map_paragraphs(findings: Findings) -> list[str]:
    if "posterior" not in findings.store.groups:
        return []
    found = findings.group("posterior")
    low, high = found.strain_range
    words = [
        f"Sky map: the 50% and 90% regions cover {' and '.join(map(rounded, found.area))} deg².",
        *([f"{caveat}."] if (caveat := verdict.caveat(findings)) else []),
        *([] if findings.is_weighed else [f"A binary has {verdict.bayes_factors(found)}."]),
        *([] if findings.is_weighed else filter(None, [verdict.rivalry(findings)])),
        f"The prior is log-uniform in strain from {power_of_ten(low)} to {power_of_ten(high)}.",
        findings.plan.posterior_plan.assumed.model.assumptions,
        findings.noise_model("posterior"),
        *validity.sky_map_validity(findings),
    ]
    is_strong = findings.quoted("posterior").log_bayes_factor > STRONG
    if is_strong and not findings.is_an_analysis and verdict.final_outcome(findings) == "none":
        words.append("Yet this Bayes factor is large. `analyze` in this folder tests it.")
    flags = posterior_flags(findings)
    if is_rough(findings):
        flags.append("Flag: the Bayes factor's error is large. Raise --samples, in this folder.")
    return [" ".join(words), *binary_paragraphs(findings), *flags]


class Bounds(NamedTuple):
    """The posterior's 5%, 50% and 95% points; None where the data give no such bound."""

    low: float | None = None
    median: float | None = None
    high: float | None = None


class Binary(NamedTuple):
    constraint: Constraint
    reason: str = ""
    """Why the constraint is no interval."""
    chirp_mass: Bounds = Bounds()
    """The redshifted mass, in solar masses."""
    luminosity_distance: Bounds = Bounds()
    """The distance, in megaparsecs."""


def binary_parameters(findings: Findings) -> Binary | None:
    """Bound the chirp mass and the distance, if there is a posterior of an evolving binary."""
    if "posterior/sample_luminosity_distance" not in findings.store.nodes:
        return None
    found = findings.group("posterior")
    outcome = verdict.final_outcome(findings)
    if verdict.rules_out_a_source(findings):
        return Binary("not measured", f"the peak is a {outcome}")
    if findings.quoted("posterior").log_bayes_factor < EVIDENCE:
        return Binary("not measured", f"there is no evidence of a source (ln B < {EVIDENCE:g})")
    mass = found.sample_chirp_mass.values
    constraint, reason = mass_constraint(share_below(mass, found.sample_f_gw.values, findings.span))
    distance = found.sample_luminosity_distance.values
    return Binary(constraint, reason, _bounds(mass, constraint), _bounds(distance, constraint))


def mass_constraint(shares: Floats) -> tuple[Constraint, str]:
    """Say how the mass is bounded and why, from the prior's share below each sample's mass."""
    lowest, low, high, highest = np.quantile(shares, [_TAIL, 0.05, 0.95, 1 - _TAIL])
    gap = _GAP * (high - low)
    if lowest < gap and 1 - highest < gap:
        return "not measured", "the mass's posterior runs to both ends of its prior"
    if lowest < gap:
        return "upper limit", "the mass's posterior runs to the lower end of its prior"
    if 1 - highest < gap:
        return "lower limit", "the mass's posterior runs to the upper end of its prior"
    return "interval", ""


def _bounds(samples: Floats, constraint: Constraint) -> Bounds:
    low, median, high = np.quantile(samples, [0.05, 0.5, 0.95]).tolist()
    return {
        "interval": Bounds(low, median, high),
        "upper limit": Bounds(high=high),
        "lower limit": Bounds(low=low),
        "not measured": Bounds(),
    }[constraint]


def binary_paragraphs(findings: Findings) -> list[str]:
    binary = binary_parameters(findings)
    if binary is None:
        return []
    if binary.constraint == "not measured":
        return [f"Binary: the chirp mass and the distance are not measured, since {binary.reason}."]
    mass = _bounds_text(binary.chirp_mass, "M☉", power_of_ten)
    distance = _bounds_text(binary.luminosity_distance, "Mpc", rounded)
    condition = "" if verdict.final_outcome(findings) == "detection" else "if this is a source, "
    words = (
        f"Binary: {condition}the redshifted chirp mass is {mass}, and the luminosity distance "
        f"{distance}."
    )
    if binary.reason:
        words += (
            f" Both are limits that depend on the prior, since {binary.reason}, and the distance "
            "follows from the mass and the strain."
        )
    return [words]


def _bounds_text(bounds: Bounds, unit: str, text: Callable[[float], str]) -> str:
    low, median, high = ("" if each is None else text(each) for each in bounds)
    if median:
        return f"{median} {unit} (90%: {low} to {high})"
    return f"below {high} {unit} (95%)" if high else f"above {low} {unit} (95%)"
