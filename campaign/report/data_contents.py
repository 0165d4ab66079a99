"""The figures of a report on real data, with their captions."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import xarray as xr
from astropy_healpix import healpix_to_lonlat
from matplotlib.figure import Figure

from campaign import figures
from campaign.figures.evidence import MOST_TARGETS
from campaign.figures.time_series import pulsar_note
from campaign.findings.data import hosts, sources, verdict
from campaign.findings.digits import power_of_ten, signed
from campaign.findings.folder import Findings
from tasks.inference.limits import NSIDE

_Draw: TypeAlias = Callable[..., Figure]
_Captioned: TypeAlias = Iterator[tuple[_Draw, str]]
_OF_A_SOURCE: dict[_Draw, str] = {
    figures.skymap: "The sky map",
    figures.corner: "The posterior",
    figures.bayes_factors: "The Bayes factors",
    figures.dropout: "What each pulsar adds to ln B",
    figures.coherence: "The rivals",
}


def captioned_figures(findings: Findings) -> Iterator[tuple[str, _Draw, str]]:
    """Yield each figure's section, the function that draws it, and its caption."""
    sections = {
        "Targets": _targets,
        "Bayes factors": _bayes_factors,
        "Upper limits": _limits,
        "Source 1" if findings.source_count > 1 else "Best candidate": _candidate,
        "Significance": _significance,
        "Background": _background,
        "Pulsars": _pulsars,
    }
    if findings.is_of_targets:
        del sections["Significance"], sections["Pulsars"]
    elif not verdict.best_fit(findings):
        return
    for section, captioned in sections.items():
        for draw, caption in captioned(findings):
            yield section, draw, caption


def source_figures(findings: Findings) -> Iterator[tuple[str, _Draw, int, str]]:
    """Yield the figures of further sources and of hosts: as above, with each source's number."""
    for number in range(2, findings.source_count + 1):
        words = f"of source {number}, with the others allowed for."
        for draw, subject in _OF_A_SOURCE.items():
            yield f"Source {number}", draw, number, f"{subject} {words}"
    for number in range(1, 1 + findings.source_count * ("hosts" in findings.store.groups)):
        caption = f"The likeliest hosts of source {number} on its sky map, numbered by their rank."
        yield hosts.SECTION, figures.hosts, number, caption


def _targets(findings: Findings) -> _Captioned:
    if "targets" in findings.store.groups:
        count = findings.group("targets").sizes["target"]
        part = (
            f" These are the loudest {MOST_TARGETS} of {count:,}." if count > MOST_TARGETS else ""
        )
        yield (
            figures.targets,
            f"A target with ln B near 0 is one that the data say little about. Where they give "
            f"no limit within the prior, it says none.{part}",
        )
    if "targets/random_log_bayes_factor" in findings.store.nodes:
        yield (
            figures.random_positions,
            "The loudest target's frequency and distance, tried at random positions. If it holds "
            "the source, its own position lies to the right of nearly all of them.",
        )


def _bayes_factors(findings: Findings) -> _Captioned:
    if "posterior/log_bayes_factor_spectrum" in findings.store.nodes:
        yield (
            figures.bayes_factors,
            "The evidence for a binary in each bin of frequency, with its sampling error. Below "
            "zero, the data speak against one. A peak that fades against Hellings–Downs is likely "
            f"to be part of the background. {sources.others_note(findings)}".rstrip(),
        )


def _limits(findings: Findings) -> _Captioned:
    if "upper_limits" in findings.store.groups:
        yield (
            figures.upper_limits,
            "The data exclude binaries that are stronger, or nearer, than these curves. A timing "
            "model that fits the pulsar's position absorbs a signal at 1/yr. The priors and the "
            "model are given under the table of upper limits.",
        )
    if "upper_limits/strain_limit_map" not in findings.store.nodes:
        return
    limits = findings.quoted("upper_limits")
    if not limits.prior_limited.all():
        error = float((limits.strain_limit_map_error / limits.strain_limit_map).median())
        yield (
            figures.limit_map,
            "The limit for a source in each of 192 equal parts of the sky, at the most sensitive "
            f"frequency. Darker is more sensitive. {_extremes(limits)} A part's sampling error is "
            f"about {error:.0%}.",
        )
        yield (
            figures.number_density,
            "The radius of a sphere with the volume in which a binary of each redshifted chirp "
            "mass is excluded, and the highest comoving density of such binaries.",
        )
    if "excluded_distance_map" in limits and limits.excluded_distance_map.notnull().any():
        yield (
            figures.distance_map,
            "The luminosity distance at which a binary of that redshifted chirp mass has the "
            "strain of each part's limit. For another mass, scale it by the mass to the power 5/3.",
        )


def _extremes(limits: xr.Dataset) -> str:
    strains = limits.strain_limit_map.sel(f_gw=limits.strain_limit.idxmin()).values
    pixels = [strains.argmin(), strains.argmax()]
    ra, dec = healpix_to_lonlat(pixels, NSIDE, order="ring")
    best, worst = (
        f"{power_of_ten(strain, 2)} at α = {a:.0f}°, δ = {signed(d, 0)}°"
        for strain, a, d in zip(strains[pixels], ra.deg, dec.deg, strict=True)
    )
    return f"The limit runs from {best} to {worst}."


def _candidate(findings: Findings) -> _Captioned:
    if "posterior" not in findings.store.groups:
        return
    assumed = findings.plan.posterior_plan.assumed
    found = findings.group("posterior")
    prior = findings.plan.posterior_plan.settings.frequency_prior
    caveat = verdict.caveat(findings)
    opening = f"{caveat}. " if caveat else ""
    low, high = map(power_of_ten, found.strain_range)
    yield (
        figures.skymap,
        f"{opening}The posterior of the source's position over the whole band, as in skymap.fits. "
        f"The prior is log-uniform in strain from {low} to {high}, and the signal model is "
        f"{assumed.signal}.",
    )
    yield (
        figures.corner,
        "The posterior, with the 50% and 90% contours of each pair. Dashed lines are medians and "
        f"90% intervals. The frequency's prior is {prior}, the position's is isotropic, and the "
        "others are flat as drawn."
        + (" Green lines are the injected values." if findings.plan.injected else "")
        + (f" The prior excludes {assumed.model.excluded}." if assumed.model.excluded else ""),
    )
    if "log_dropout" in found:
        yield (
            figures.dropout,
            "How much ln B falls if one pulsar is taken not to see the source. For a real source, "
            "several pulsars are well above zero. If only one is, suspect its noise.",
        )
    if "log_bayes_factor_coherence" in found:
        yield (
            figures.coherence,
            "The best candidate beside its rivals, all in the same fitted noise. A source's signal "
            "agrees in phase between pulsars, so a loud one leads unrelated signals by far. Both "
            "errors put one sinusoid into all pulsars.",
        )
    if "shifted_log_bayes_factor" in found:
        yield (
            figures.coherence,
            "A source's signal agrees in phase between pulsars. Shifting each pulsar's phase at "
            "random keeps the power and destroys that agreement, so a source stands to the right "
            "of all the shifts.",
        )


def _significance(findings: Findings) -> _Captioned:
    yield (
        figures.significance,
        "The data's strongest peak, beside the strongest peaks of data with no source. A source "
        "stands to the right of both histograms. Frequency slides keep each pulsar's own peaks, "
        "so if they lie to the right of simulated noise, the data hold more noise than their "
        "model says.",
    )
    yield (
        figures.spectrum,
        "2Fp is the power of the sinusoid that fits best, and is near 2 for each pulsar in noise. "
        "A source shows at one frequency in several pulsars. Power in only one row is that "
        "pulsar's noise.",
    )
    if "fe_map" in findings.store.groups:
        yield (
            figures.fe_map,
            "Fe fits the Earth term alone, here in the search's fixed noise. At one position and "
            "frequency, 2Fe in noise is χ² with four degrees of freedom. The highest over the band "
            "is far larger, and pulsar terms move the peak, so the sky map is the better guide.",
        )


def _background(findings: Findings) -> _Captioned:
    assumed = findings.plan.posterior_plan.assumed
    if "noise" in findings.store.groups and assumed.noise_parameters:
        yield (
            figures.background_posterior,
            "The posterior of the common process. Contours hold 50% and 90%. Where a "
            "source takes power from it, the two differ.",
        )
    if "noise" in findings.store.groups and assumed.fits_red_noise:
        yield (
            figures.red_noise,
            f"Each pulsar's own red noise, with {findings.noise_setting}. An interval that reaches "
            "the lowest amplitudes is an upper limit, and one that fills an axis is the prior.",
        )
    if assumed.background == "fit" and not assumed.fits_red_noise:
        yield (
            figures.background,
            "The common red process, fitted on top of the pulsars' own noise. A region that is "
            "open towards low amplitudes is an upper limit.",
        )


def _pulsars(findings: Findings) -> _Captioned:
    yield (
        figures.pulsar_shares,
        "A source is shared among pulsars. A pulsar that misfits its noise model can imitate one.",
    )
    if "left_out" in findings.store.groups:
        yield (
            figures.left_out,
            "The whole band, searched again without each pulsar. A source survives the loss of any "
            "one. A peak that falls to the noise without one pulsar rests on it. Some of the "
            "scatter is the search's own, and more restarts reduce it.",
        )
    yield (
        residuals,
        "The residuals after the timing model's fit, with the search's best fit. Long data sets "
        f"are shown as daily averages.{pulsar_note(findings)}",
    )


def residuals(findings: Findings) -> Figure:
    """Draw the data's one realization. Its files are named after this function."""
    return figures.realization(findings, findings.plan.scenarios[findings.plan.observed or 0].name)
