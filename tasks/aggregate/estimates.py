"""The distributions of the statistic and of every estimated parameter."""

from typing import NamedTuple

import numpy as np

from tasks.aggregate import distributions
from tasks.aggregate.best_restarts import Best
from tasks.aggregate.groups import OWN_UNITS, Values, scenario_variables
from tasks.arrays import Floats
from tasks.plan import Plan
from tasks.store.reader import Store

CURVE_POINTS = 120
_ROUNDING = 1e-6
"""A statistic this close below the one at the truth has reached it."""
_DESCRIBED = {
    "estimate_mean": "mean",
    "estimate_deviation": "deviation",
    "circular_mean": "circular_mean",
    "circular_deviation": "circular_deviation",
    "bias": "bias",
    "rms_error": "rms_error",
    "histogram": "histogram",
    "histogram_edges": "edges",
}
"""The variable that each field of a `Distribution` goes to."""

VARIABLES = {
    **scenario_variables(
        snr=("1", "median network SNR of the injected signals"),
        strain=("1", "median strain h₀ of the injected signals"),
        at_edge=("1", "share of estimates at an end of search.strain_range"),
        below_truth=("1", "share of realizations whose statistic is below statistic_at_truth"),
        rice_nu=("1", "ν of the Rice distribution fitted to the statistic"),
        rice_sigma=("1", "σ of that distribution"),
    ),
    **scenario_variables(
        "parameter",
        truth=(OWN_UNITS, "the injected value, where all realizations share it"),
        estimate_mean=(OWN_UNITS, "plain mean of the estimates"),
        estimate_deviation=(OWN_UNITS, "their plain standard deviation"),
        circular_mean=("rad", "circular mean of a periodic parameter"),
        circular_deviation=("rad", "its circular deviation"),
        bias=(OWN_UNITS, "mean of estimate less truth, wrapped"),
        rms_error=(OWN_UNITS, "root mean square of that difference"),
    ),
    **scenario_variables(
        "parameter",
        "bin",
        histogram=("1", "counts; a periodic parameter is wrapped about its truth", "int64"),
    ),
    **scenario_variables(
        "parameter",
        "edge",
        histogram_edges=(OWN_UNITS, "edges of the bins"),
    ),
    **scenario_variables(
        "pulsar",
        pulsar_phase_truth=("rad", "the injected φ_I, where all realizations share it"),
        pulsar_phase_mean=("rad", "circular mean of the estimates"),
        pulsar_phase_deviation=("rad", "their circular deviation"),
    ),
    **scenario_variables(
        "pulsar",
        "bin",
        pulsar_phase_histogram=("1", "counts over truth ± π/2, or else over [0, π]", "int64"),
    ),
    **scenario_variables(
        "curve",
        curve_statistic=("1", "values of the statistic at which the fits are given"),
        normal_density=("1", "the fitted normal density"),
        rice_density=("1", "the fitted Rice density"),
    ),
}


class _Quantity(NamedTuple):
    """The names of the root variables that hold a quantity's estimates and its true value."""

    estimate: str
    truth: str | None
    logarithmic: bool = False


def axes(store: Store) -> Values:
    return {"pulsar": list(store.plan.pulsars), "parameter": list(_quantities(store.plan))}


def estimates(store: Store, index: int) -> Values:
    best = Best(store, index)
    if not len(best):
        return {}
    periods = {each.name: each.period for each in store.plan.estimated}
    described = []
    shared_truths = []
    for name, quantity in _quantities(store.plan).items():
        found = best[quantity.estimate]
        truth = best[quantity.truth] if quantity.truth else np.full(len(best), np.nan)
        if quantity.logarithmic:
            found = distributions.log10(found)
            truth = distributions.log10(truth)
        shared = _shared_truth(truth)
        shared_truths.append(shared)
        described.append(distributions.describe(found, truth, periods.get(name), shared))
    values: Values = {
        name: np.array([getattr(each, field) for each in described])
        for name, field in _DESCRIBED.items()
    }
    values["truth"] = np.array(shared_truths)
    values["snr"] = np.median(best["true_snr"])
    values["strain"] = np.median(best["true_amplitude"] * 4 * np.pi * best["true_f_gw"])
    if "at_edge" in store.plan.statistic.estimates:
        values["at_edge"] = best["at_edge"].mean()
    at_truth = best["statistic_at_truth"]
    if np.isfinite(at_truth).all():
        values["below_truth"] = np.mean(best.statistic < at_truth - _ROUNDING)
    return values | _fits(best.statistic, described[0]) | _pulsar_phases(store, index, best)


def _quantities(plan: Plan) -> dict[str, _Quantity]:
    """Return the quantities to summarize, by their labels on the axis `parameter`."""
    names = {"statistic": _Quantity("statistic", None)}
    for each in plan.estimated:
        names[each.name] = _Quantity(each.name, f"true_{each.name}")
        if distributions.is_logarithmic(each):
            names[distributions.LOG10_PREFIX + each.name] = names[each.name]._replace(
                logarithmic=True
            )
    if "recovered_snr" in plan.statistic.estimates:
        names["recovered_snr"] = _Quantity("recovered_snr", "true_snr")
    return names


def _shared_truth(truth: Floats) -> float:
    """The value that all realizations share, or NaN."""
    return float(truth[0]) if np.allclose(truth, truth[0], rtol=1e-9, atol=0) else np.nan


def _fits(statistic: Floats, described: distributions.Distribution) -> Values:
    if not described.deviation > 0:
        return {}
    x = np.linspace(described.edges[0], described.edges[-1], CURVE_POINTS)
    nu, sigma = distributions.fit_rice(statistic)
    z = (x - described.mean) / described.deviation
    normal = np.exp(-(z**2) / 2) / (np.sqrt(2 * np.pi) * described.deviation)
    values: Values = {"curve_statistic": x, "normal_density": normal}
    if np.isfinite(nu):
        density = np.exp(distributions.rice_log_density(x, nu, sigma))
        values |= {"rice_nu": nu, "rice_sigma": sigma, "rice_density": density}
    return values


def _pulsar_phases(store: Store, index: int, best: Best) -> Values:
    if "pulsar_phase" not in store.plan.statistic.estimates:
        return {}
    injection = store.plan.scenarios[index].source
    fixed = injection and injection.pulsar_phases
    truth = np.array(fixed) if fixed else np.full(len(store.plan.pulsars), np.nan)
    centres = np.nan_to_num(truth, nan=np.pi / 2)
    mean, deviation, histogram = distributions.describe_phases(best.blocks("pulsar_phase"), centres)
    return {
        "pulsar_phase_truth": truth,
        "pulsar_phase_mean": mean,
        "pulsar_phase_deviation": deviation,
        "pulsar_phase_histogram": histogram,
    }
