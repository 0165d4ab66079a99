"""The noise of real data: the model of each pulsar, what was fitted, and what misfits."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from campaign.findings.data.doubts import misfits, noise_remedy
from campaign.findings.data.verdict import detected
from campaign.findings.digits import rounded, signed, some_names, value_and_error
from campaign.findings.folder import Findings
from campaign.tables import Table, make_table, text_columns
from tasks.constants import YEAR
from tasks.inference.limits import runs_to_the_ends
from tasks.noise.power_law import PowerLaw
from tasks.noise.pulsar import Pulsar, describe_others
from tasks.noise.white import WhiteNoise
from tasks.signals.source import strain_per_amplitude
from tasks.stages.noise_posterior import leans
from tasks.stages.search import Search

_SYMBOLS = {"log10_amplitude": "log₁₀ A", "gamma": "γ"}
_ENDS = {-1: "lower", 1: "upper"}
_WHITE_HEADER = [
    "pulsar",
    "backend or selection",
    "TOAs",
    "EFAC",
    "t2equad (µs)",
    "tnequad (µs)",
    "ECORR (µs)",
    "DMEFAC",
    "DMEQUAD (pc/cm³)",
    "DMJUMP (pc/cm³)",
]
_PROCESS_HEADER = [
    "pulsar",
    "process",
    "selection",
    "chromatic index",
    "log₁₀ A",
    "γ",
    "components",
    "span (yr)",
]


def background_paragraph(findings: Findings) -> str:
    return f"Background: {_background_words(findings)} {_null_words(findings)}".rstrip()


def _background_words(findings: Findings) -> str:
    assumed = findings.plan.assumed
    if assumed.background == "none":
        return (
            "none was fitted, and the simulated noise is uncorrelated between pulsars. "
            "Real arrays have one, and it can pass for a source at the lowest frequencies."
        )
    if assumed.background != "fit":
        return "as given. It is in the weights, and correlated in the simulated noise."
    if assumed.fits_red_noise:
        return (
            "it was fitted jointly with each pulsar's red noise, and the search is weighted by the "
            "likeliest values. White and chromatic noise are fixed."
        )
    found = findings.group("background")
    if found.found:
        index = f"γ = {float(found.gamma):.1f} (fixed)"
        if assumed.background_gamma is None:
            index = f"γ = {_fit_interval(found, 'gamma', 1)}"
        return (
            f"on top of the pulsars' own noise, the data have a common red process of "
            f"log₁₀ A = {_fit_interval(found, 'log10_amplitude', 2)} and {index}. The search is "
            "weighted by it."
        )
    words = "the data have no common red process on top of the pulsars' own noise."
    if found.correlated.any():
        words += (
            " Their red noise may hold one, so in the simulated noise as much of it as the data "
            "allow has the Hellings–Downs correlations."
        )
    return words


def _null_words(findings: Findings) -> str:
    """Say how the simulated null treats the noise that the search fits, if it fits any."""
    plan = findings.plan
    if not any(map(plan.refits_noise, plan.scenarios)):
        return ""
    if findings.store.numerics[Search.name] != Search.version:
        return (
            "An earlier version simulated the noise from the best fit alone, so its false-alarm "
            "probability can be too low. The same command simulates it anew."
        )
    correlated = ", with a Hellings–Downs background," if plan.assumed.background == "fit" else ","
    return (
        f"Each simulated null is drawn from the noise's posterior with no source{correlated} and "
        "is fitted and weighted as the data are."
    )


def _fit_interval(found: xr.Dataset, name: str, decimals: int) -> str:
    best, low, high = (f"{float(found[name + end]):.{decimals}f}" for end in ("", "_low", "_high"))
    return f"{best} (90%: {low} to {high})".replace("-", "−")


def noise_paragraphs(findings: Findings) -> list[str]:
    if "noise" not in findings.store.groups:
        return []
    found = findings.quoted("noise")
    if "log_bayes_factor_correlations" not in found:
        return _edge_notes(findings)
    values = " and ".join(
        f"{symbol} = {_quantiles(found[f'background_{name}'])}" for name, symbol in _SYMBOLS.items()
    )
    if (limit := _amplitude_limit(findings)) is not None:
        values = f"log₁₀ A below {signed(limit, 2)} (95%, in a log-uniform prior), and is not seen"
    words = f"Noise, with {findings.noise_setting}: the background has {values}."
    if found.sizes["pulsar"] > 1:
        evidence = value_and_error(found, "log_bayes_factor_correlations")
        words += f" For its Hellings–Downs correlations, against no correlation, ln B = {evidence}."
    if not findings.plan.posterior_plan.assumed.fits_red_noise:
        words += (
            " Given red noise may hold part of the background; --red-noise fit allows for that."
        )
    return [words, *_edge_notes(findings)]


def _amplitude_limit(findings: Findings) -> float | None:
    """Return the 95% point of log₁₀ A, if its posterior runs down to the end of its prior."""
    priors = findings.plan.posterior_plan.assumed.priors
    assert priors and priors.background
    if "log10_amplitude" not in priors.background.free:
        return None
    samples = findings.quoted("noise").background_log10_amplitude.values
    is_open, _ = runs_to_the_ends(np.interp(samples, priors.background.log10_amplitude, [0, 1]))
    return float(np.quantile(samples, 0.95)) if is_open else None


def _quantiles(samples: xr.DataArray) -> str:
    middle, low, high = np.quantile(samples, [0.5, 0.05, 0.95])
    spread = "fixed" if low == high else f"90%: {low:.2f} to {high:.2f}"
    return f"{middle:.2f} ({spread})".replace("-", "−")


def _edge_notes(findings: Findings) -> list[str]:
    """Name the noise parameters that lean on an edge of their prior, with no source."""
    found = findings.group("noise")
    leaning = []
    for name, symbol in _SYMBOLS.items():
        if edge := int(found.get(f"background_{name}_edge", 0)):
            leaning.append(f"the background's {symbol} on its {_ENDS[edge]} end")
        edges = found.get(f"red_{name}_edge")
        for edge, end in _ENDS.items():
            if edges is not None and (names := edges.pulsar.values[edges == edge].tolist()):
                leaning.append(f"red noise's {symbol} on its {end} end in {some_names(names)}")
    if not leaning:
        return []
    return [f"These values lean on an edge of their prior, and depend on it: {'; '.join(leaning)}."]


def posterior_flags(findings: Findings) -> list[str]:
    """Flag a source whose strain, or the background beside it, is cut off by the top of a prior."""
    found = findings.group("posterior")
    flags = []
    strain = found.sample_amplitude.values * strain_per_amplitude(found.sample_f_gw.values)
    low, high = np.log(found.strain_range)
    if leans(np.log(strain), (low, high)) > 0:
        flags.append("Flag: the strain leans on the top of its prior. Raise its --strain-range.")
    for each in findings.plan.posterior_plan.assumed.noise_parameters:
        assert each.prior is not None
        samples = found[f"sample_{each.name}"].values
        if "amplitude" in each.name and leans(samples, (each.prior.low, each.prior.high)) > 0:
            flags.append(
                f"Flag: the {each.symbol} leans on the top of its prior. Raise that with --prior, "
                "in a new folder."
            )
    return flags


def noise_tables(pulsars: Sequence[Pulsar]) -> list[Table]:
    """Tabulate each pulsar's noise model. A table with no rows is left out."""
    white = [[pulsar.name, *_white_row(term)] for pulsar in pulsars for term in pulsar.backends]
    processes = [
        [pulsar.name, *_process_row(term)] for pulsar in pulsars for term in pulsar.processes
    ]
    others = [[pulsar.name, line] for pulsar in pulsars for line in describe_others(pulsar)]
    tables = (
        make_table("White noise", text_columns(_WHITE_HEADER, white)),
        make_table("Power laws", text_columns(_PROCESS_HEADER, processes)),
        make_table("Other noise terms", text_columns(["pulsar", "term"], others)),
    )
    return [table for table in tables if len(table)]


def _white_row(term: WhiteNoise) -> list[str]:
    return [
        f"{term.data_set} {term.name}".strip(),
        f"{term.toas:,}",
        rounded(term.efac) if term.is_backend or term.efac != 1 else "",
        *(rounded(1e6 * size) if size else "" for size in (term.t2equad, term.tnequad, term.ecorr)),
        rounded(term.dmefac) if term.dmefac != 1 else "",
        *(f"{size:.3g}" if size else "" for size in (term.dmequad, term.dmjump)),
    ]


def _process_row(term: PowerLaw) -> list[str]:
    return [
        term.name,
        term.scope,
        f"{term.chromatic_index:.3g}" if term.chromatic_index else "",
        f"{term.log10_amplitude:.2f}",
        f"{term.gamma:.2f}",
        str(len(term.frequencies())),
        f"{term.span / YEAR:.1f}",
    ]


def misfit_flags(findings: Findings) -> list[str]:
    found = findings.group("verdict")
    flags = []
    is_left_in = detected(findings) and not findings.source_count
    cause = " The source itself may be the cause." if is_left_in else ""
    if names := misfits(findings, "spectrum_probability"):
        listed = ", ".join(
            f"{name} ({float(found.mean_two_fp.sel(pulsar=name)):.1f})" for name in names
        )
        flags.append(
            "Flag: these spectra do not fit their noise model (mean 2Fp, where 2 is expected): "
            f"{listed}.{cause} {noise_remedy(findings)}"
        )
    if names := misfits(findings, "chi2_probability"):
        listed = ", ".join(
            f"{name} ({float(found.reduced_chi2.sel(pulsar=name)):.2f})" for name in names
        )
        flags.append(
            f"Flag: these residuals do not fit their noise model (reduced χ²): {listed}.{cause} An "
            "excess of a few percent matters little, and a larger one can pass for a source. "
            f"{noise_remedy(findings)}"
        )
    return flags
