"""What the posteriors say of the noise that was fitted, in plain words."""

import numpy as np
import xarray as xr

from campaign.findings.answer import Answer
from campaign.findings.digits import with_its_error
from tasks.aggregate.prior_edges import leans
from tasks.likelihood.fitted_noise.correlations import FEW

_SYMBOLS = {"log10_amplitude": "log₁₀ A", "gamma": "γ"}
_ENDS = {-1: "lower", 1: "upper"}
_MOST_NAMED = 8


def sentences(answer: Answer) -> list[str]:
    if "noise" not in answer.store.groups:
        return []
    found = answer.group("noise")
    if "log_bayes_factor_correlations" not in found:
        return _edge_flags(answer)
    values = " and ".join(
        f"{symbol} = {_interval(found[f'background_{name}'])}" for name, symbol in _SYMBOLS.items()
    )
    words = f"Noise, with no source: the background has {values}."
    if found.sizes["pulsar"] > 1:
        evidence = with_error(found, "log_bayes_factor_correlations")
        words += f" For its Hellings–Downs correlations, against no correlation, ln B = {evidence}."
    if not answer.plan.assumed.fits_red_noise:
        words += (
            " Given red noise may hold part of the background; --red-noise fit allows for that."
        )
    return [words, *_edge_flags(answer)]


def with_error(found: xr.Dataset, name: str) -> str:
    """A Bayes factor that rests on reweighting."""
    words = with_its_error(found, name)
    if found.effective_draws < FEW:
        words += (
            f", but from only {float(found.effective_draws):.0f} effective draws, too few to trust "
            "even that error: raise --restarts"
        )
    return words


def _interval(samples: xr.DataArray) -> str:
    middle, low, high = np.quantile(samples, [0.5, 0.05, 0.95])
    spread = "fixed" if low == high else f"90%: {low:.2f} to {high:.2f}"
    return f"{middle:.2f} ({spread})".replace("-", "−")


def _edge_flags(answer: Answer) -> list[str]:
    found = answer.group("noise")
    leaning = []
    for name, symbol in _SYMBOLS.items():
        if edge := int(found.get(f"background_{name}_edge", 0)):
            leaning.append(f"the background's {symbol} on its {_ENDS[edge]} end")
        edges = found.get(f"red_{name}_edge")
        for edge, end in _ENDS.items():
            if edges is not None and (names := edges.pulsar.values[edges == edge].tolist()):
                leaning.append(f"red noise's {symbol} on its {end} end in {_some(names)}")
    return _flag(leaning, "Those values depend on the prior; --prior sets another, in a new folder")


def posterior_flags(answer: Answer) -> list[str]:
    """The same, with a source."""
    found = answer.group("posterior")
    leaning = []
    for each in answer.plan.assumed.noise_parameters:
        assert each.prior is not None
        if edge := int(
            leans(found[f"sample_{each.name}"].values, (each.prior.low, each.prior.high))
        ):
            leaning.append(f"with a source, the {each.symbol} on its {_ENDS[edge]} end")
    strain = found.sample_amplitude.values * 4 * np.pi * found.sample_f_gw.values
    low, high = np.log(found.strain_range)
    if edge := int(leans(np.log(strain), (low, high))):
        leaning.append(f"the strain on its {_ENDS[edge]} end")
    return _flag(leaning, "The Bayes factor depends on that edge")


def _flag(leaning: list[str], remedy: str) -> list[str]:
    if not leaning:
        return []
    return [f"Flag: a posterior leans on an edge of its prior: {'; '.join(leaning)}. {remedy}."]


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
