"""One pulsar's noise from its TOAs: a test of the values that it came with, and a fit."""

import math
from dataclasses import replace
from itertools import filterfalse
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from tasks.arrays import Floats
from tasks.constants import DAY
from tasks.noise.delay import chromatic_scale
from tasks.noise.fitting.choice import Candidate, Choice, log_mean, scan, without
from tasks.noise.fitting.likelihood import Likelihood, Model, Solution
from tasks.noise.fitting.lines import LINE
from tasks.noise.fitting.newton import log_posterior, maximize
from tasks.noise.fitting.outliers import find_outliers
from tasks.noise.power_law import USUAL_INDEX, PowerLaw
from tasks.noise.pulsar import Pulsar

COUNTS = (30, 60, 100)
"""The numbers of components among which the evidence chooses."""
_CHROMATIC = ("DM", "chromatic")
_ONE_RADIO_FREQUENCY = 0.02
"""A delay ∝ 1/ν² that varies by less than this share among the TOAs cannot be told from red."""
_ABSORBED = 0.1
"""A timing model that leaves less than this share of a change of the DM has DMX, or its like."""
_PROBING_COMPONENTS = 10
_TRUSTED_SCATTER = 0.2
"""Outliers may have swollen a fit's errors by up to the inverse of this."""


class PulsarFit(NamedTuple):
    likelihood: Likelihood
    solution: Solution
    """The best model, with its lines and outliers."""
    probability: float
    """The p-value of the given white and chromatic noise."""
    red_gains: Floats
    """ln L with red noise on the grid of `choice.scan`, less that with none."""
    rival_gain: float
    """The same for what else may explain red noise: that which was given, and a source."""


def fit_pulsar(pulsar: Pulsar, highest: float) -> PulsarFit:
    """Fit the noise beside lines up to `highest` Hz, starting from the given values."""
    given = tuple(each for each in pulsar.processes if can_be_fitted(pulsar, each))
    fixed = tuple(each for each in pulsar.processes if each not in given)
    likelihood = Likelihood(replace(pulsar, processes=fixed))
    model = Model(tuple(likelihood.variances.given.tolist()), given)
    red, *chromatic = candidates(pulsar, highest)
    chromatic = [
        each
        for each in chromatic
        if each.process in given or _can_be_seen(likelihood, model, each.process)
    ]
    choice = Choice(likelihood, [red, *chromatic], highest)
    gross = find_outliers(likelihood.solve(model), least_scatter=1.0)
    start = Model(model.white, tuple(filterfalse(is_red, given)), gross)
    best = _fit(choice, start)

    bare = likelihood.solve(without(best.model, red))
    gains = scan(bare, red)
    as_given = bare.model._replace(processes=(*bare.model.processes, *filter(is_red, given)))
    rival = likelihood.solve(as_given).log_likelihood + max(choice.line_evidence(as_given), 0)
    return PulsarFit(
        likelihood,
        best,
        _probability(likelihood, best, start),
        gains[log_mean(gains).argmax()],
        rival - bare.log_likelihood,
    )


def is_red(process: PowerLaw) -> bool:
    return process.name == "red" and not process.scope


def can_be_fitted(pulsar: Pulsar, process: PowerLaw) -> bool:
    """Return whether a process is the red noise, or a data set's DM or chromatic noise.

    DM noise that wideband measurements constrain is left as it is.
    """
    if process.name not in _CHROMATIC or process.selection:
        return is_red(process)
    return process.chromatic_index != 2 or not _is_wideband(pulsar, process.data_set)


def candidates(pulsar: Pulsar, highest: float) -> list[Candidate]:
    """Return the red noise, and then each data set's DM and chromatic noise.

    A chromatic process that was given keeps its frequencies and its index.
    """
    found = [_candidate(pulsar, "red", "", highest)]
    for data_set in pulsar.data_sets or ("",):
        for name in _CHROMATIC:
            given = [
                Candidate(each, (each.components,))
                for each in pulsar.processes
                if (each.name, each.scope) == (name, data_set) and can_be_fitted(pulsar, each)
            ]
            found += given or [_candidate(pulsar, name, data_set, highest)]
    return found


def _candidate(pulsar: Pulsar, name: str, data_set: str, highest: float) -> Candidate:
    """More columns than days of observing would only be white noise by another name."""
    toas = pulsar.toas[pulsar.rows(data_set)]
    span = max(float(np.ptp(toas)), DAY)
    days = len(np.unique(toas // DAY))
    counts = sorted({*COUNTS, max(math.ceil(highest * span), COUNTS[-1])})
    counts = [count for count in counts if 2 * count <= days] or counts[:1]
    index = USUAL_INDEX.get(name, 0.0)
    return Candidate(
        PowerLaw(name, 0.0, 0.0, counts[0], span, index, data_set=data_set), (*counts,)
    )


def _is_wideband(pulsar: Pulsar, data_set: str) -> bool:
    errors = pulsar.dm_errors
    return errors is not None and bool(np.isfinite(errors[pulsar.rows(data_set)]).any())


def _can_be_seen(likelihood: Likelihood, model: Model, process: PowerLaw) -> bool:
    """Return whether a data set has several radio frequencies, and no other model of its DM."""
    pulsar = likelihood.pulsar
    if pulsar.radio_mhz is None or _is_wideband(pulsar, process.data_set):
        return False
    delays = chromatic_scale(pulsar, 2)[pulsar.rows(process.data_set)]
    if delays.std() < _ONE_RADIO_FREQUENCY * delays.mean():
        return False
    change = replace(process, components=_PROBING_COMPONENTS, chromatic_index=2.0).columns(pulsar)
    whitened = likelihood.solve(model).whitened
    left = np.sum(whitened.project(change) ** 2) / np.sum(whitened.whiten(change) ** 2)
    return bool(left > _ABSORBED)


def _fit(choice: Choice, start: Model) -> Solution:
    """Choose the model and the outliers in turn. Each suspect is judged by a fit without it."""
    likelihood = choice.likelihood
    best = choice.best(start)
    suspects = find_outliers(likelihood.solve(best.model._replace(outliers=())), _TRUSTED_SCATTER)
    if suspects != best.model.outliers:
        best = choice.best(best.model._replace(outliers=suspects))
    outliers = find_outliers(likelihood.solve(best.model._replace(outliers=())))
    return maximize(likelihood, best.model._replace(outliers=outliers), with_white=True)


def _probability(likelihood: Likelihood, best: Solution, given: Model) -> float:
    """Return the p-value of the given white and chromatic noise, by their likelihood ratio.

    Both sides have the fit's red noise and lines, so that neither those nor a source reject them.
    """
    achromatic = [each for each in best.model.processes if is_red(each) or each.name == LINE]
    null = Model(given.white, (*given.processes, *achromatic), best.model.outliers)
    loss = log_posterior(best) - log_posterior(maximize(likelihood, null, with_white=False))
    added = max(len(best.model.processes) - len(null.processes), 0)
    variances = likelihood.variances
    shares = np.where(variances.given > variances.lowest, 1, 0.5)  # zero can only be too low
    freedom = shares[variances.lowest < variances.highest].sum() + 2 * added
    return float(chdtrc(freedom, 2 * max(loss, 0)))
