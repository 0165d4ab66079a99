"""What the posterior says: the best candidate, the sky map and the binary."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from campaign.findings import validity
from campaign.findings.data import verdict
from campaign.findings.data.methods import signal_priors
from campaign.findings.data.noise import posterior_flags
from campaign.findings.digits import digits_allowed, only_digits, power_of_ten, rounded, signed
from campaign.findings.folder import Findings
from tasks.aggregate.distributions import is_logarithmic, log10_parameter
from tasks.arrays import Floats
from tasks.inference.limits import runs_to_the_ends
from tasks.inference.verdict import EVIDENCE, STRONG, Evidence
from tasks.signals import Parameter
from tasks.signals.source import strain_per_amplitude
from tasks.sky.cosmology import COSMOLOGY, redshift_at
from tasks.sky.credible_regions import credible_level

_ROUGH = 0.5
_ROUGH_SHARE = 0.02
"""The error of ln B is large above the first, and above this share of ln B."""
Constraint: TypeAlias = Literal["interval", "upper limit", "lower limit", "not measured"]
_RANKED = ("f_gw", "amplitude")
_USUAL = ("ra", "dec", "f_gw", "amplitude", "inclination")
_GATHERED = 0.5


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
        is_reweighted = findings.is_correlated("posterior")
        opening = "In an uncorrelated background, against" if is_reweighted else "Against"
        words += (
            f" {opening} incoherent signals it is "
            f"{signed(found.log_bayes_factor_coherence, 1)}, and "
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
        *signal_priors(findings.plan.posterior_plan),
        findings.noise_model("posterior"),
        *validity.sky_map_validity(findings),
    ]
    is_strong = findings.quoted("posterior").log_bayes_factor > STRONG
    if is_strong and not findings.is_an_analysis and verdict.final_outcome(findings) == "none":
        words.append("Yet this Bayes factor is large. `analyze` in this folder tests it.")
    flags = posterior_flags(findings)
    if is_rough(findings):
        flags.append("Flag: the Bayes factor's error is large. Raise --samples, in this folder.")
    return [" ".join(words), *_recovery(findings), *binary_paragraphs(findings), *flags]


def injected_region(findings: Findings) -> float:
    """Return the probability of the smallest region of the sky that holds the injected source."""
    assert findings.plan.injected
    true = findings.plan.injected.parameters
    return credible_level(findings.group("posterior").probability.values, true["ra"], true["dec"])


def _recovery(findings: Findings) -> list[str]:
    if not (injected := findings.plan.injected):
        return []
    found = findings.group("posterior")
    below = {n: float(np.mean(found[f"sample_{n}"] < injected.parameters[n])) for n in _RANKED}
    return [
        f"The injected source is on the edge of the {injected_region(findings):.1%} region. "
        f"Of the posterior, {below['f_gw']:.1%} is below its frequency, and "
        f"{below['amplitude']:.1%} below its amplitude."
    ]


class Column(NamedTuple):
    """One parameter of the posterior, in the form in which it is shown."""

    name: str
    label: str
    samples: Floats
    injected: float | None


def source_columns(findings: Findings) -> list[Column]:
    """Return the parameters that every signal has in the field's usual form, without the two
    phases. The others are as their model declares them."""
    plan = findings.plan.posterior_plan
    found = findings.group("posterior")
    true = plan.injected.parameters if plan.injected else {}
    # The injected value rides along as a last sample.
    ra, dec, f_gw, amplitude, inclination = (
        np.append(found[f"sample_{name}"].values, true.get(name, np.nan)) for name in _USUAL
    )
    shown = {
        "ra": ("α (deg)", np.degrees(_unwrap(ra))),
        "dec": ("δ (deg)", np.degrees(dec)),
        "f_gw": ("frequency (nHz)", f_gw * 1e9),
        "strain": ("log₁₀ h₀", np.log10(amplitude * strain_per_amplitude(f_gw))),
        "inclination": ("cos ι", np.cos(inclination)),
    }
    for each in plan.own_parameters:
        samples = np.append(found[f"sample_{each.name}"].values, true.get(each.name, np.nan))
        shown[each.name] = _own_column(each, samples)
    return [
        Column(name, label, values[:-1], None if np.isnan(values[-1]) else float(values[-1]))
        for name, (label, values) in shown.items()
    ]


def _unwrap(ra: Floats) -> Floats:
    """Cut the circle opposite the samples' mean, unless they are spread all around it."""
    mean = np.nanmean(np.exp(1j * ra))
    start = np.angle(mean) % (2 * np.pi) - np.pi if abs(mean) > _GATHERED else 0.0
    return start + (ra - start) % (2 * np.pi)


def _own_column(parameter: Parameter, samples: Floats) -> tuple[str, Floats]:
    """A power of ten goes into the units, since a small panel has no room for it elsewhere."""
    if is_logarithmic(parameter):
        parameter, samples = log10_parameter(parameter), np.log10(samples)
    largest = np.nanmax(np.abs(samples))
    if 0 < largest < 1e-3 or largest > 1e4:
        unit = 10.0 ** np.floor(np.log10(largest))
        units = f"{power_of_ten(unit)} {parameter.units}".removesuffix(" 1")
        parameter, samples = replace(parameter, units=units), samples / unit
    return parameter.label, samples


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
    redshift: Bounds = Bounds()
    source_chirp_mass: Bounds = Bounds()
    """The mass in the source's frame."""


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
    plan = findings.plan.posterior_plan
    (parameter,) = (each for each in plan.own_parameters if each.name == "chirp_mass")
    prior = plan.assumed.model.waveform.prior_of(parameter, found.sample_f_gw.values, findings.span)
    constraint, reason = mass_constraint(prior.share(mass))
    distance = found.sample_luminosity_distance.values
    redshift = redshift_at(distance)
    samples = mass, distance, redshift, mass / (1 + redshift)
    return Binary(constraint, reason, *(_bounds(each, constraint) for each in samples))


def mass_constraint(shares: Floats) -> tuple[Constraint, str]:
    """Say how the mass is bounded and why, from the prior's share below each sample's mass."""
    to_lower, to_upper = runs_to_the_ends(shares)
    if to_lower and to_upper:
        return "not measured", "the mass's posterior runs to both ends of its prior"
    if to_lower:
        return "upper limit", "the mass's posterior runs to the lower end of its prior"
    if to_upper:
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
    mass, distance, redshift, source_mass = binary_texts(binary)
    condition = "" if verdict.final_outcome(findings) == "detection" else "if this is a source, "
    words = (
        f"Binary: {condition}the redshifted chirp mass is {mass}, and the luminosity distance "
        f"{distance}. In the cosmology of {COSMOLOGY} the redshift is {redshift}, and the mass in "
        f"the source's frame {source_mass}."
    )
    if binary.reason:
        words += (
            f" These are limits that depend on the prior, since {binary.reason}, and the distance "
            "follows from the mass and the strain."
        )
    return [words]


def binary_texts(binary: Binary) -> list[str]:
    """Write the mass, the distance, the redshift and the mass in the source's frame."""
    return [
        _bounds_text(binary.chirp_mass, " M☉", power_of_ten),
        _bounds_text(binary.luminosity_distance, " Mpc", only_digits),
        _bounds_text(binary.redshift, "", rounded),
        _bounds_text(binary.source_chirp_mass, " M☉", power_of_ten),
    ]


def _bounds_text(bounds: Bounds, unit: str, text: Callable[[float, int], str]) -> str:
    digits = 2
    if bounds.low and bounds.median and bounds.high:
        digits = max(digits_allowed(bounds.median, (bounds.high - bounds.low) / 4), 2)
    low, median, high = ("" if each is None else text(each, digits) for each in bounds)
    if median:
        return f"{median}{unit} (90%: {low} to {high})"
    return f"below {high}{unit} (95%)" if high else f"above {low}{unit} (95%)"
