"""A paragraph for a paper: the data, the model, the priors and the versions that were used."""

import json
import tomllib
from collections import Counter
from pathlib import Path

from campaign.findings.data import pulsar_noise
from campaign.findings.digits import power_of_ten, rounded, some_names
from campaign.findings.folder import Findings
from tasks.constants import YEAR
from tasks.inference.significance import NULLS
from tasks.noise.background import Background
from tasks.noise.priors import PowerLawPrior
from tasks.plan import Plan
from tasks.signals import Parameter
from tasks.sky.cosmology import COSMOLOGY
from tasks.store.inputs import load_data_sets, load_provenance, load_toa_counts

_SAMPLED = ("posterior", "upper_limits", "targets")
_DISTANCE_PRIORS = {
    "gaussian": "Gaussian",
    "parallax": "Gaussian in the parallax",
    "dm": "flat within the error of a dispersion distance, with half-Gaussian shoulders",
    "unknown": "log-normal, within a factor of two of 1.2 kpc",
}


def methods(findings: Findings) -> str:
    parts = [
        *findings.injection_notes,
        _data(findings),
        *_provenance(findings),
        pulsar_noise.methods(findings),
        _signal(findings),
        *_distances(findings),
        _noise(findings),
        *_inference(findings),
        _software(findings),
    ]
    return " ".join(filter(None, parts))


def _data(findings: Findings) -> str:
    names = list(findings.plan.pulsars)
    words = (
        f"We read {sum(load_toa_counts(findings.store)):,} times of arrival over "
        f"{findings.span / YEAR:.1f} yr, from {len(names)} pulsars: {', '.join(names)}."
    )
    if stacked := load_data_sets(findings.store):
        listed = ", ".join(f"{name} ({' + '.join(labels)})" for name, labels in stacked.items())
        words += (
            f" Several data sets were stacked for {listed}: each kept its timing model and its "
            "white and chromatic noise, and they shared the red noise and the signal."
        )
    return words


def _provenance(findings: Findings) -> list[str]:
    if not (found := load_provenance(findings.store)):
        return []
    files, ephemerides, clocks, noise = (
        list(dict.fromkeys(each)) for each in zip(*found, strict=True)
    )
    array = tomllib.loads(findings.store.attrs["campaign"])["array"]
    places = some_names([Path(each).name for each in array["files"]])
    named = some_names(files)
    words = [
        f"They were read from {named}."
        if named == places
        else f"They were read from {places}: {named}."
    ]
    for subject, values in (("solar-system ephemeris", ephemerides), ("time standard", clocks)):
        stated = " and ".join(filter(None, values))
        rest = ", where the files state it" if "" in values else ""
        words.append(
            f"The {subject} was {stated}{rest}."
            if stated
            else f"The files do not state their {subject}, and no other was applied."
        )
    given = list(filter(None, noise))
    words.append(
        f"Noise values were read from {some_names(given)}."
        if given
        else "No noise values were given."
    )
    if changed := array.get("set"):
        words.append(
            f"These were set by hand: {', '.join(f'{k} = {v:g}' for k, v in changed.items())}."
        )
    return words


def _distances(findings: Findings) -> list[str]:
    plan = findings.leading_plan
    if not plan.assumed.model.integrates_distances:
        return []
    kinds = Counter((each.method, each.origin) for each in plan.distances)
    listed = "; ".join(
        f"{_DISTANCE_PRIORS[method]} for {count} ({origin})"
        for (method, origin), count in kinds.items()
    )
    return [f"The priors of the pulsars' distances were: {listed}. The table of pulsars has each."]


def signal_priors(plan: Plan) -> list[str]:
    """Word the priors of the model's own parameters, and any others that were changed."""
    words = [f"The {each.description} is {_prior(each)}." for each in plan.stated_parameters]
    excluded = plan.assumed.model.excluded
    return [*words, *([f"The prior excludes {excluded}."] if excluded else [])]


def _signal(findings: Findings) -> str:
    plan = findings.leading_plan
    low, high = (rounded(end * 1e9) for end in plan.band)
    model = plan.assumed.model
    band = f"at {low} to {high} nHz"
    if not model.is_sinusoid:
        band += f" at the first observation (MJD {findings.store.attrs['epoch_mjd']:.0f})"
    marginalized = "phase and distance were" if model.integrates_distances else "phase was"
    words = (
        f"The signal is {model.description}, {band}, with its pulsar terms. Each pulsar's "
        f"{marginalized} marginalized."
    )
    return " ".join([words, *signal_priors(plan)])


def _prior(parameter: Parameter) -> str:
    prior = parameter.prior
    assert prior is not None
    low, high = (
        f"{end:g}" if end == 0 or 1e-3 <= abs(end) < 1e4 else power_of_ten(end)
        for end in (prior.low, prior.high)
    )
    return f"{prior.adjective} from {low} to {high} {parameter.unit_symbol}".rstrip()


def _noise(findings: Findings) -> str:
    assumed = findings.leading_plan.assumed
    priors = assumed.priors
    fitted = "marginalized" if assumed.integrates_noise else "fixed at its best fit"
    words = [
        "The timing model, whose parameters the table of pulsars counts, was marginalized.",
        "White and chromatic noise were held fixed.",
    ]
    if priors and priors.red:
        span = "its own span" if priors.red_spans else "the array's span"
        law = _power_law(priors.red, priors.red_counts)
        words.append(f"Each pulsar's red noise was {fitted}: {law} on {span}.")
    else:
        words.append("Any red noise was held fixed.")
    if assumed.background == "fit" and priors and priors.background:
        words.append(f"A common process was {fitted}: {_power_law(priors.background)}.")
    elif assumed.background == "common" or isinstance(assumed.background, Background):
        words.append("A common process was held at its given values.")
    else:
        words.append("No common process was assumed.")
    if assumed.weighs_correlations:
        groups = [name for name in _SAMPLED if name in findings.store.groups]
        everything = all(map(findings.is_correlated, groups))
        results = "Bayes factors, posteriors and limits" if everything else "Bayes factors"
        words.append(
            f"It was sampled as uncorrelated between pulsars, and {results} were reweighted to "
            "Hellings–Downs correlations."
        )
    return " ".join(words)


def _power_law(prior: PowerLawPrior, counts: tuple[int, ...] = ()) -> str:
    def prior_text(symbol: str, ends: tuple[float, float]) -> str:
        low, high = (f"{end:.4g}".replace("-", "−") for end in ends)
        return f"{symbol} = {low}" if low == high else f"{symbol} uniform on [{low}, {high}]"

    fewest = min(counts, default=prior.components)
    count = f"{fewest} to {prior.components}" if fewest < prior.components else fewest
    return (
        f"a power law with {prior_text('log₁₀ A', prior.log10_amplitude)} and "
        f"{prior_text('γ', prior.gamma)}, in {count} Fourier frequencies"
    )


def _inference(findings: Findings) -> list[str]:
    groups = findings.store.groups
    words = []
    if "posterior" in groups:
        found = findings.group("posterior")
        prior = findings.plan.posterior_plan.settings.frequency_prior
        words.append(
            "Unless stated above, the source's position and inclination were isotropic, and its "
            f"phase and polarization uniform. Bayes factors take its frequency to be {prior}, and "
            f"its strain {_log_uniform(found.strain_range)}. The {found.sizes['sample']:,} samples "
            "are from independent runs of sequential Monte Carlo."
        )
        if "runs" in found:
            words.append(
                f"There were {int(found.runs.sum()):,} runs, in {found.sizes['f_gw']} strata of "
                "frequency, and errors are from their scatter."
            )
    if findings.source_count:
        words.append(
            "After each detection the search was repeated, with each pulsar's signal of the other "
            "sources subtracted and its uncertainty added to the noise. The noise posterior and "
            f"the limits are those with {findings.noise_setting}."
        )
    if "hosts" in groups:
        found = findings.group("hosts")
        words.append(
            f"The {found.sizes['galaxy']:,} galaxies of {found.catalogue} were taken to hold a "
            f"source with the probability {found.completeness:g}, all alike. Each was then weighed "
            "by the Bayes factor of a source at its position, with log-normal priors on its "
            "distance and, from its black hole, on the chirp mass."
        )
    if "upper_limits" in groups:
        highest = power_of_ten(findings.group("upper_limits").highest_strain)
        words.append(f"Upper limits are 95% credible, for a strain uniform up to {highest}.")
    if "targets" in groups:
        found = findings.group("targets")
        words.append(
            f"Each of {found.sizes['target']} targets had a fixed position and an isotropic "
            f"orientation. Its strain was {_log_uniform(found.strain_range)} for Bayes factors, "
            "and uniform for 95% limits; where it had a distance, the chirp mass took the "
            "strain's place in both."
        )
        if "tried" in found:
            words.append(
                "That mass reached the highest that the frequency allows, unless a range was given "
                "for it. A frequency with no date was taken to hold at any time within the data. "
                f"Redshifts and distances are in the cosmology of {COSMOLOGY}. Outcomes allow for "
                f"the {int(found.tried):,} target(s) that were tried."
            )
    if findings.has_nulls:
        sizes = findings.group("verdict").null_size
        nulls = " and ".join(f"{int(sizes.sel(null=n)):,} of {w}" for n, w in NULLS.items())
        words.append(
            f"False-alarm probabilities are those of the statistic {findings.plan.statistic_name}, "
            f"from realizations: {nulls}."
        )
        if findings.leading_plan.assumed.fits_red_noise != findings.plan.assumed.fits_red_noise:
            words.append("That search held any red noise fixed.")
    return words


def _log_uniform(ends: list[float]) -> str:
    return f"log-uniform from {power_of_ten(ends[0])} to {power_of_ten(ends[1])}"


def _software(findings: Findings) -> str:
    """Name every version that was used: a later stage may have others than the search."""
    stores = (findings.store, *findings.stages.values())
    used = [json.loads(each.attrs["versions"]) for each in stores if "versions" in each.attrs]
    versions = {name: " and ".join(dict.fromkeys(each[name] for each in used)) for name in used[0]}
    libraries = ", ".join(
        f"{name} {versions[name]}" for name in ("numpy", "scipy", "numba", "dask")
    )
    return (
        f"We used pta-campaign {versions['pta-campaign']} (after Wang, Mohanty & Jenet 2014, ApJ "
        f"795, 96) with the seed {findings.plan.seed}, on Python {versions['python']}, {libraries}."
    )
