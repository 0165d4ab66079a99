"""What the posterior says: the best candidate, the sky map and the binary."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from campaign.findings import validity
from campaign.findings.data import verdict
from campaign.findings.data.noise import hd_factor, posterior_flags
from campaign.findings.digits import power_of_ten, rounded, signed
from campaign.findings.folder import Findings
from tasks.aggregate.calibration import DISAGREEMENT
from tasks.arrays import Floats
from tasks.inference.pinned.whole_band import DISCORD
from tasks.inference.verdict import EVIDENCE, Evidence
from tasks.signals.evolving import share_below

_LARGE_LOG_FACTOR = 5.0
Constraint: TypeAlias = Literal["interval", "upper limit", "lower limit", "not measured"]
_TAIL = 0.005
_GAP = 0.1
"""A posterior runs to an end of its prior if this share of its own 90% interval would bridge the
gap between that end and the last `_TAIL` of its samples."""


def candidate_paragraphs(findings: Findings) -> list[str]:
    """Word the best candidate with its tests and flags, as far as they are done."""
    if "posterior/candidate_f_gw" not in findings.store.nodes:
        return []
    found = findings.group("posterior")
    words = f"Best candidate: at {float(found.candidate_f_gw) * 1e9:.2f} nHz."
    if "log_dropout" in found:
        strongest = found.log_dropout.idxmax().item()
        without = found.candidate_log_bayes_factor - found.log_dropout.max()
        words += (
            " Near that frequency, and against an uncorrelated background, ln B is roughly "
            f"{signed(found.candidate_log_bayes_factor, 1)}; without the signal in {strongest}, "
            f"which adds most, it is {signed(without, 1)}."
        )
    if "shifted_log_bayes_factor" in found:
        evidence = Evidence.load(findings.store)
        shifts = found.shifted_log_bayes_factor
        as_high = int(np.sum(shifts >= found.unshifted_log_bayes_factor))
        if evidence.is_coherent:
            words += (
                f" It is coherent between pulsars: it fits better than all {shifts.size} random "
                f"shifts of their phases, by {evidence.lead_over_shifts:.1f} in ln B."
            )
        else:
            words += (
                f" It shows no coherence between pulsars: {as_high} of {shifts.size} random shifts "
                "of their phases fit as well, and a coherent source beats them all."
            )
    return [words, *_candidate_flags(found)]


def _candidate_flags(found: xr.Dataset) -> list[str]:
    flags = []
    if harmonic := int(found.candidate_yearly_harmonic):
        flags.append(
            f"Flag: the best candidate is at {harmonic}/yr, where errors that follow the Earth's "
            "orbit gather."
        )
    if names := found.pulsar.values[found.candidate_orbit.values > 0].tolist():
        flags.append(
            "Flag: the best candidate is within 1/T of a frequency that goes with the orbit of "
            f"{', '.join(names)}: the timing model absorbs it, and errors of that orbit gather "
            "there."
        )
    of_bins = found.log_bayes_factor_of_bins
    of_samples = found.log_bayes_factor_of_samples
    if abs(of_bins - of_samples) > DISCORD:
        consequence = "The runs have missed a narrow peak, so the map and samples are the bins'."
        if of_samples > of_bins:
            consequence = "The bins may have missed part of a narrow peak."
        flags.append(
            f"Flag: the bins of frequency add up to ln B = {signed(of_bins, 1)}, and the runs over "
            f"the whole band give {signed(of_samples, 1)}. {consequence}"
        )
    return flags


def runs_disagree(findings: Findings) -> bool:
    """Whether the posterior's samples come from runs that disagree about ln B."""
    scatter = findings.group("posterior").run_log_bayes_factor.std(ddof=1)
    return bool(scatter > DISAGREEMENT) and not findings.has_samples_of_bins


def sky_map_paragraphs(findings: Findings) -> list[str]:
    if "posterior" not in findings.store.groups:
        return []
    found = findings.group("posterior")
    areas = " and ".join(map(rounded, found.area))
    low, high = found.strain_range
    words = (
        f"Sky map: ln B = {float(found.log_bayes_factor):.2f} ± "
        f"{float(found.log_bayes_factor_error):.2f} over the whole band, if the noise model is "
        f"right, for strains log-uniform from {power_of_ten(low)} to {power_of_ten(high)}. The "
        f"50% and 90% regions cover {areas} deg². "
        f"{findings.plan.posterior_plan.assumed.description}"
    )
    words = " ".join([words, *validity.sky_map_validity(findings)])
    if "log_bayes_factor_hd" in found:
        against = hd_factor(found, "log_bayes_factor_hd")
        words += f" Against a background with Hellings–Downs correlations, ln B = {against}."
    if caveat := verdict.caveat(findings):
        words += f" {caveat}."
    if (
        found.get("log_bayes_factor_hd", 0) > _LARGE_LOG_FACTOR
        and verdict.final_outcome(findings) == "none"
    ):
        words += (
            " Yet this Bayes factor is large. The search's fixed weights may have absorbed a "
            "source, or the noise model may be wrong in a way that the slides allow for."
        )
    if runs_disagree(findings):
        words += " Its independent runs disagree, so the map may lack a mode."
    return [words, *binary_paragraphs(findings), *posterior_flags(findings)]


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
    if min(found.log_bayes_factor, found.get("log_bayes_factor_hd", np.inf)) < EVIDENCE:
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
