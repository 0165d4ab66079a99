"""The most that a binary could account for in one pulsar: its strongest spectral lines.

An evolving binary leaves a pulsar two lines, at frequencies that differ from pulsar to pulsar. With
its lines removed, a pulsar shows what noise it would have beside a loud source. That only says
where the cells of the noise must be small, so it biases nothing.
"""

from collections.abc import Iterator

import numpy as np

from tasks.arrays import Floats
from tasks.likelihood.fitted_noise.components import log_likelihoods
from tasks.likelihood.fitted_noise.survey import Survey
from tasks.reduction.condensed import Condensed

_PLACES_A_CYCLE = 5
_LOWEST_CYCLES = 0.6
_COUNTS = (2, 4)
"""Sums of these many lines are fitted. Four can absorb a chirp, or a line between grid points."""
_RIDGE = 1e-9


def strongest_lines(survey: Survey) -> Floats:
    """Sums of lines, as series on (pulsar, row, sum).

    They are fitted twice: in white noise, where red noise may distract them, and in the likeliest
    noise, which may have absorbed them.
    """
    found = survey.background_map(np.zeros(0))
    row, column = np.unravel_index(found.noise.argmax(), found.noise.shape)
    variances = survey.variances(found.amplitudes[[column]], found.gammas[[row]])
    sinusoids = _sinusoids(survey.condensed, survey.window.band[1])
    sums = []
    for index, pulsar in enumerate(survey.pulsars):
        series = survey.condensed.response[index] @ sinusoids
        columns = np.column_stack([series, survey.condensed.observed[index]])
        cell = log_likelihoods(pulsar, variances).argmax(axis=1)
        (weighted,) = pulsar.inner_products(columns, cell, variances)
        fits = [*_pursue(weighted), *_pursue(columns.T @ columns)]
        sums.append(series @ np.transpose(fits))
    return np.array(sums)


def _sinusoids(condensed: Condensed, highest: float) -> Floats:
    """Cosines and then sines, at the nodes in time."""
    span = condensed.window.span
    cycles = np.arange(_LOWEST_CYCLES, highest * span + max(_COUNTS), 1 / _PLACES_A_CYCLE)
    angle = 2 * np.pi * np.outer(condensed.seconds / span, cycles)
    return np.hstack([np.cos(angle), np.sin(angle)])


def _pursue(inner: Floats) -> Iterator[Floats]:
    """Yield the coefficients of the best lines, by orthogonal matching pursuit.

    `inner` is the Gram matrix of the cosines, the sines and the data.
    """
    gram = inner[:-1, :-1] + _RIDGE * inner[:-1, :-1].diagonal().max() * np.eye(len(inner) - 1)
    pairs = np.arange(len(gram)).reshape(2, -1).T
    blocks = gram[pairs[:, :, None], pairs[:, None]]
    coefficients = np.zeros(len(gram))
    chosen: list[int] = []
    for count in range(1, max(_COUNTS) + 1):
        left = (inner[-1, :-1] - gram @ coefficients)[pairs][..., None]
        gain = np.sum(left * np.linalg.solve(blocks, left), axis=(1, 2))
        gain[chosen[::2]] = -1
        chosen += pairs[gain.argmax()].tolist()
        coefficients = np.zeros(len(gram))
        coefficients[chosen] = np.linalg.solve(gram[np.ix_(chosen, chosen)], inner[-1, chosen])
        if count in _COUNTS:
            yield coefficients
