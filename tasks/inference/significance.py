"""Is the search's strongest peak a source? Its nulls, its rivals and its pulsars say."""

import math
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import bdtrc, chdtrc

from tasks.aggregate.best_restarts import Best, fitted_source
from tasks.aggregate.detection import false_alarm_probability
from tasks.arrays import Booleans, Floats
from tasks.inference import spectrum
from tasks.inference.observation import Observation
from tasks.inference.spectrum import yearly_harmonic
from tasks.likelihood.monochromatic import MonochromaticLikelihood
from tasks.plan import Plan
from tasks.reduction.basis import Basis
from tasks.reduction.slides import NARROW_CYCLES
from tasks.signals.source import Source
from tasks.statistics.rivals import RIVALS, rival_log_bayes_factor, source_log_bayes_factor
from tasks.store.reader import Store
from tasks.store.registry import Variable

NULLS = {"noise": "simulated noise", "slides": "frequency slides"}

SIGNIFICANCE = {
    "observed_statistic": Variable((), "1", "the statistic of the data"),
    "compared_restarts": Variable((), "1", "restarts, of the data and both nulls alike, behind it"),
    "null_size": Variable(("null",), "1", "finished realizations of each null"),
    "null_louder": Variable(("null",), "1", "how many of them reach the observed statistic"),
    "false_alarm_probability": Variable(
        ("null",), "1", "(louder + 1) / (size + 1), for the whole band"
    ),
    "source_log_bayes_factor": Variable((), "1", "ln B of a source at the peak's frequency"),
    "rival_log_bayes_factor": Variable(("rival",), "1", "ln B of that error, there"),
    "peak_fp": Variable(("pulsar",), "1", "the pulsar's Fp at the peak; noise has a mean of 1"),
    "carries_peak": Variable(("pulsar",), "1", "1 for the pulsars on which a misfit peak rests"),
    "fails_noise_model": Variable(("pulsar",), "1", "1 if it has too much power beside the peak"),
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


Outcome = Literal["detection", "common error", "misfit", "undecided", "none"]

DETECTION_FALSE_ALARM = 0.01
ENOUGH = math.ceil(1 / DETECTION_FALSE_ALARM)
"""A null sample of this size can reach `DETECTION_FALSE_ALARM`."""
RIVAL_MARGIN = 3.0
"""A rival whose ln B is within this of the source's explains the peak as well."""
_HOPELESS = 0.05
_STANDS_ALONE = 1e-3
"""The chance in noise below which the other pulsars show the peak by themselves."""


class NullSample(NamedTuple):
    size: int
    louder: int
    """How many of its realizations reach the data's statistic."""

    @property
    def beaten(self) -> bool:
        return (self.louder + 1) / (self.size + 1) <= DETECTION_FALSE_ALARM

    @property
    def holds(self) -> bool:
        """Whether this null explains the peak.

        A sample may be too small to reach the detection threshold. It then explains the peak only
        if it has far more loud realizations than a peak at that threshold would.
        """
        if NullSample(self.size, 0).beaten:
            return not self.beaten
        return (
            self.louder > 0 and bdtrc(self.louder - 1, self.size, DETECTION_FALSE_ALARM) < _HOPELESS
        )


def outcome(noise: NullSample, slides: NullSample, misfit: bool, rivalled: bool) -> Outcome:
    if noise.holds:
        return "none"
    if not noise.beaten and not slides.holds:
        return "undecided"
    if misfit:
        return "misfit"
    if rivalled:
        return "common error"
    if slides.holds:
        return "none"
    return "detection" if slides.beaten else "undecided"


def carriers(fp: Floats, failing: Booleans) -> Booleans:
    """The pulsars that the peak rests on: the loudest, those whose noise model fails, or both.

    It rests on them if they have over half of the excess of Fp, and the others do not show it.
    `fp` is each pulsar's at the peak, which in noise has a mean of 1.
    """
    loudest = np.arange(len(fp)) == fp.argmax()
    alone = failing if failing[loudest].any() else loudest
    for suspects in (alone, failing, loudest | failing):
        others = fp[~suspects]
        most = np.sum(fp[suspects] - 1) > np.sum(others - 1)
        stands = len(others) > 0 and chdtrc(2 * len(others), 2 * others.sum()) < _STANDS_ALONE
        if suspects.any() and most and not stands:
            return suspects
    return np.zeros(len(fp), bool)


def judge_search(store: Store, data: Observation, fitted: Observation | None) -> dict[str, Any]:
    """Return the variables of `SIGNIFICANCE`, and the `outcome` that follows from them."""
    plan = store.plan
    basis = data.basis
    assert plan.observed is not None
    source = fitted_source(store, plan.observed, 0)
    values = _significance(store) | _peak(store, basis, source)
    values |= examine_peak(data, values["peak_f_gw"], source, fitted)
    return values | {"outcome": search_outcome(values, slides_work(plan, basis.window.span))}


def examine_peak(
    data: Observation, f_gw: float, fit: Source | None = None, fitted: Observation | None = None
) -> dict[str, Any]:
    """Which pulsars show the peak at `f_gw`, whether their noise fits, and what rivals it has.

    For a statistic that gives no frequency, `f_gw` is NaN, and the peak is that of Fp.
    The pulsar terms of `fit` may lie at other frequencies, where they make no noise model fail.
    Pulsars are judged in the noise of `fitted`, and a peak which that noise explains rests on none.
    """
    basis = data.basis
    judged = fitted or data
    if np.isnan(f_gw):
        grid = spectrum.frequencies(basis)
        f_gw = float(grid[spectrum.fp_spectrum(basis, grid).sum(axis=1).argmax()])
    tests, failing = spectrum.noise_tests(judged.basis, f_gw)
    if fit and fit.uses_distances and not judged.is_subtracted:
        _, failing = spectrum.noise_tests(_subtract(judged, fit), f_gw)
    fp = judged.basis.fp(judged.basis.observed, f_gw)
    is_left = not fitted or _stands_out(fp, basis.window.cycles)
    source, rivals = _source_and_rivals(data, f_gw)
    return tests | {
        "peak_fp": basis.fp(basis.observed, f_gw),
        "fails_noise_model": failing.astype(int),
        "carries_peak": (carriers(fp, failing) & is_left).astype(int),
        "source_log_bayes_factor": source,
        "rival_log_bayes_factor": rivals,
    }


def _stands_out(fp: Floats, cycles: float) -> bool:
    """Whether noise seldom gives so high an Fp anywhere in the band, in one pulsar or in all."""
    chance = min(len(fp) * math.exp(-fp.max()), chdtrc(2 * len(fp), 2 * fp.sum()))
    return bool(chance * max(cycles, 1) < DETECTION_FALSE_ALARM)


def _source_and_rivals(data: Observation, f_gw: float) -> tuple[float, list[float]]:
    """Return ln B of a source and of each rival, at this frequency in the search's fixed noise."""
    tabulator = data.weighted.tabulator
    basis = tabulator.basis
    likelihood = MonochromaticLikelihood(tabulator, basis.observed)
    rng = data.rng("rivals")
    source = source_log_bayes_factor(likelihood, f_gw, rng)
    return source, [rival_log_bayes_factor(each, basis, f_gw) for each in RIVALS]


def _subtract(data: Observation, source: Source) -> Basis:
    """The basis of the real data, with this source taken out of them."""
    basis = data.basis
    condensed = data.weighted.condensed
    assert condensed is not None
    signal = condensed.signal(source)
    explained = np.sum((2 * condensed.observed - signal) * signal, axis=1)
    return replace(
        basis,
        observed=basis.observed - condensed.to_basis(signal),
        reduced_chi2=basis.reduced_chi2 - explained / basis.degrees_of_freedom,
    )


def slides_work(plan: Plan, span: float) -> bool:
    """Return whether frequency slides are a valid null: a narrow band needs a wider one for
    them."""
    return plan.slide_band is not None or (plan.band[1] - plan.band[0]) * span >= NARROW_CYCLES


def search_outcome(values: dict[str, Any], with_slides: bool) -> str:
    if np.isnan(values["observed_statistic"]):
        return "undecided"
    noise, slides = map(NullSample, values["null_size"], values["null_louder"])
    if not with_slides and slides.holds:
        slides = NullSample(0, 0)
    lead = values["source_log_bayes_factor"] - max(values["rival_log_bayes_factor"])
    return outcome(noise, slides, values["carries_peak"].any(), lead < RIVAL_MARGIN)


def _null_scenarios(plan: Plan, null: str) -> list[int]:
    """Return the scenarios of this null. Those with their own noise count only if no other does."""
    members = [
        i for i, each in enumerate(plan.scenarios) if each.null == null and each.realizations
    ]
    return [i for i in members if not plan.scenarios[i].has_own_noise] or members


def _significance(store: Store) -> dict[str, Any]:
    """Rank the data's statistic in each null, all with the same number of restarts."""
    plan = store.plan
    assert plan.observed is not None
    nulls = [_null_scenarios(plan, null) for null in NULLS]
    compared = [plan.observed, *(index for members in nulls for index in members)]
    restarts = min(plan.scenarios[index].restarts for index in compared)
    observed = Best(store, plan.observed, restarts)
    samples = [
        np.concatenate([[], *(Best(store, index, restarts).statistic for index in members)])
        for members in nulls
    ]
    value = observed.statistic[0] if len(observed) else np.nan
    false_alarms = [false_alarm_probability(value, s) if len(observed) else np.nan for s in samples]
    return {
        "observed_statistic": value,
        "compared_restarts": restarts,
        "null_size": [len(sample) for sample in samples],
        "null_louder": [int(np.sum(sample >= value)) for sample in samples],
        "false_alarm_probability": false_alarms,
    }


def _peak(store: Store, basis: Basis, source: Source | None) -> dict[str, Any]:
    index = store.plan.observed
    assert index is not None
    best = Best(store, index)
    if not len(best) or "f_gw" not in store.plan.statistic.estimates:
        return {"peak_f_gw": np.nan, "yearly_harmonic": 0, "share": np.full(basis.pulsars, np.nan)}
    f_gw = float(best["f_gw"][0])
    if source and source.is_sinusoid:
        signal = basis.signal(source)
        parts = np.sum((basis.observed - signal / 2) * signal, axis=1)
    else:
        parts = basis.fp(basis.observed, f_gw)
    return {
        "peak_f_gw": f_gw,
        "yearly_harmonic": yearly_harmonic(f_gw, basis.window.span),
        "share": parts / max(parts.clip(0).sum(), 1e-300),
    }
