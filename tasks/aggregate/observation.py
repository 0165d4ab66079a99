"""The aggregation tasks of a search of real data: its Fp spectrum, and how significant it is."""

import math
from typing import Any

import numpy as np
from scipy.special import chdtr, chdtrc

from tasks.aggregate.best_restarts import Best, fitted_source
from tasks.aggregate.detection import false_alarm_probability
from tasks.aggregate.groups import Group
from tasks.arrays import Floats
from tasks.constants import YEAR
from tasks.likelihood.basis import Basis, orthonormal
from tasks.store.inputs import load_basis
from tasks.store.reader import Store
from tasks.store.registry import Variable

NULLS = {"noise": "simulated noise", "slides": "frequency slides"}
DETECTION_FALSE_ALARM = 0.01
_PER_CYCLE = 10

SPECTRUM = {"fp": Variable(("f_gw", "pulsar"), "1", "Fp of each pulsar; noise has a mean of 1")}
VERDICT = {
    "observed_statistic": Variable((), "1", "the statistic of the data"),
    "compared_restarts": Variable((), "1", "restarts, of the data and both nulls alike, behind it"),
    "null_size": Variable(("null",), "1", "finished realizations of each null"),
    "null_louder": Variable(("null",), "1", "how many of them reach the observed statistic"),
    "false_alarm_probability": Variable(
        ("null",), "1", "(louder + 1) / (size + 1), for the whole band"
    ),
    "detected": Variable((), "1", "1 if both false-alarm probabilities are 0.01 or less"),
    "peak_f_gw": Variable((), "Hz", "frequency of the best fit"),
    "yearly_harmonic": Variable((), "1", "n if that is within 1/(2T) of n/yr, and otherwise 0"),
    "share": Variable(
        ("pulsar",), "1", "the pulsar's share of the best fit's Λ, or else of Fp there"
    ),
    "reduced_chi2": Variable(("pulsar",), "1", "χ² of the residuals for each degree of freedom"),
    "chi2_probability": Variable(("pulsar",), "1", "two-sided probability of that χ²"),
    "mean_two_fp": Variable(("pulsar",), "1", "2Fp averaged over the band; noise has a mean of 2"),
    "spectrum_probability": Variable(("pulsar",), "1", "two-sided probability of that average"),
}


def spectrum(store: Store) -> Group:
    basis = load_basis(store)
    f_gw = frequencies(basis)
    return Group(
        SPECTRUM,
        {"fp": fp_spectrum(basis, f_gw)},
        {"f_gw": f_gw, "pulsar": list(store.plan.pulsars)},
    )


def frequencies(basis: Basis) -> Floats:
    return np.linspace(*basis.window.band, math.ceil(_PER_CYCLE * basis.window.cycles) + 2)


def fp_spectrum(basis: Basis, f_gw: Floats) -> Floats:
    """Fp of the observed residuals, on (frequency, pulsar)."""
    weights = basis.window.weights(f_gw)
    fits = (
        _planes(basis, weights, pulsar) @ basis.observed[pulsar] for pulsar in range(basis.pulsars)
    )
    return np.transpose([np.sum(fit**2, axis=0) / 2 for fit in fits])


def verdict(store: Store) -> Group:
    basis, plan = load_basis(store), store.plan
    assert plan.observed is not None
    nulls = {
        null: [
            i for i, each in enumerate(plan.scenarios) if each.null == null and each.realizations
        ]
        for null in NULLS
    }
    restarts = min(
        plan.scenarios[i].restarts
        for members in ([plan.observed], *nulls.values())
        for i in members
    )
    observed = Best(store, plan.observed, restarts)
    samples = [
        np.concatenate([[], *(Best(store, i, restarts).statistic for i in members)])
        for members in nulls.values()
    ]
    value = observed.statistic[0] if len(observed) else np.nan
    false_alarms = [false_alarm_probability(value, s) if len(observed) else np.nan for s in samples]
    mean, probability = np.transpose(
        [_spectrum_fit(basis, pulsar) for pulsar in range(basis.pulsars)]
    )
    values = {
        "observed_statistic": value,
        "compared_restarts": restarts,
        "null_size": [len(sample) for sample in samples],
        "null_louder": [int(np.sum(sample >= value)) for sample in samples],
        "false_alarm_probability": false_alarms,
        "detected": int(all(p <= DETECTION_FALSE_ALARM for p in false_alarms)),
        "reduced_chi2": basis.reduced_chi2,
        "chi2_probability": _two_sided(
            basis.reduced_chi2 * basis.degrees_of_freedom, basis.degrees_of_freedom
        ),
        "mean_two_fp": mean,
        "spectrum_probability": probability,
    }
    return Group(
        VERDICT, values | _peak(store, basis), {"null": list(NULLS), "pulsar": list(plan.pulsars)}
    )


def _peak(store: Store, basis: Basis) -> dict[str, Any]:
    index = store.plan.observed
    assert index is not None
    best = Best(store, index, store.plan.scenarios[index].restarts)
    if not len(best) or "f_gw" not in store.plan.statistic.estimates:
        return {"peak_f_gw": np.nan, "yearly_harmonic": 0, "share": np.full(basis.pulsars, np.nan)}
    f_gw, source = float(best["f_gw"][0]), fitted_source(store, index, 0)
    if source is None:
        parts = basis.fp(basis.observed, f_gw)
    else:
        signal = basis.signal(source)
        parts = np.sum((basis.observed - signal / 2) * signal, axis=1)
    harmonic = round(f_gw * YEAR)
    near = abs(f_gw - harmonic / YEAR) * basis.window.span < 0.5
    return {
        "peak_f_gw": f_gw,
        "yearly_harmonic": harmonic * near,
        "share": parts / max(parts.clip(0).sum(), 1e-300),
    }


def _planes(basis: Basis, weights: Floats, pulsar: int) -> Floats:
    """Orthonormal pairs that span the pulsar's sinusoids: (2, frequency, mode)."""
    columns = np.split(basis.modes[pulsar].T * basis.strengths[pulsar], 2)
    return np.array(orthonormal(weights @ columns[0], weights @ columns[1]))


def _spectrum_fit(basis: Basis, pulsar: int) -> tuple[float, float]:
    """The band's average of 2Fp is a quadratic form y·A·y of unit normals. Its probability is that
    of the scaled χ² with the same mean and variance."""
    units = np.vstack(list(_planes(basis, basis.window.weights(frequencies(basis)), pulsar)))
    form, y = units.T @ units / (len(units) / 2), basis.observed[pulsar]
    mean, freedom = float(y @ form @ y), np.trace(form) ** 2 / np.sum(form**2)
    return mean, float(_two_sided(mean / np.trace(form) * freedom, freedom))


def _two_sided(chi2: Any, freedom: Any) -> Floats:
    return 2 * np.minimum(chdtr(freedom, chi2), chdtrc(freedom, chi2))
