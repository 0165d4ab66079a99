"""A few dozen noise models that stand for all of one pulsar's, whatever the signal's frequencies.

A model is a cell of the background with a cell of the red noise: some 50,000 pairs. Two are alike
if their total power is, so the distance between them is Fisher's,

    d² = Σ_j (Δ ln S_j)²,    S_j = the power at frequency j, white noise included.

The representatives are the medoids of k-means in that distance. Each background then takes the
few that serve it best, and each of those gets the prior mass of the cells nearest to it.

Pairs count by their posterior in several versions of the data: as they are, and less their
lines. So there are representatives of the noise alone, and of the noise beside a loud source.
A weight w_k can be exact for one version only. Once signals from a posterior have taken the place
of the lines, the weights are made exact for those.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from tasks.arrays import Floats, Integers
from tasks.likelihood.evolving.terms import Mixture
from tasks.likelihood.fitted_noise.components import log_likelihoods
from tasks.likelihood.fitted_noise.survey import Survey
from tasks.reduction.condensed import Condensed
from tasks.samplers.points import log_sum

MOST_MODELS = 36
_MOST_SLOTS = 10
_CLOSE_ENOUGH = 0.01
"""The mean d² at which no more representatives are added."""
_WORTH_A_SLOT = 0.004
"""The least fall of a background's mean d² for which it takes another."""
_BROADENING = 0.6
"""Pairs count by their posterior to this power."""
_SHARE_OF_NOISE_ALONE = 0.5
_MOST_PAIRS = 4000
_ROUNDS = 6
_PLAUSIBLE = 20.0
"""A background is plausible if its ln posterior in noise alone is within this of the best."""
_FAVOUR = 2.0
_MOST_EXCESS = 1.0
"""ln of the most by which a model's weight may exceed the prior mass of its cells. Where a model
fits far worse than those, a source that made it fit would otherwise gain their likelihood too."""
_NOTHING = -1e30


class Representatives(NamedTuple):
    background: Integers
    cell: Integers
    """Each representative is the pair of this red-noise cell and that `background` cell."""
    mixture: Mixture


def representatives(
    levels: Floats,
    log_likelihood: Floats,
    log_prior: Floats,
    of_background: Floats,
    source_is_known: bool,
) -> Representatives:
    """Choose the representative noise models of one pulsar.

    levels           ln S on (background, cell, frequency)
    log_likelihood   on (version, background, cell); the first version is the data as they are
    log_prior        of each cell
    of_background    ln of the whole array's posterior, on (version, background)
    source_is_known  whether the other versions are the data less signals from the posterior
    """
    log_posterior = log_likelihood + log_prior
    weights = _weights(
        log_posterior, of_background, 0.0 if source_is_known else _SHARE_OF_NOISE_ALONE
    )
    pairs = _medoids(levels.reshape(weights.size, -1), weights.ravel())
    background, cell = np.unravel_index(pairs, weights.shape)
    distances = _squared_distances(levels, levels[background, cell])
    models, slot = _slots(distances, weights / weights.sum(axis=1, keepdims=True))

    belongs = slot[:, None] == np.arange(models.shape[1])[:, None]
    masses = np.array([log_sum(np.where(belongs, v[:, None], _NOTHING), 2) for v in log_posterior])
    own = log_likelihood[:, background[models], cell[models]]
    most = log_sum(np.where(belongs, log_prior, _NOTHING), 2) + _MOST_EXCESS
    by_version = np.minimum(masses - own, most) + own[0] - log_sum(masses[0], axis=1)[:, None]
    if source_is_known:
        log_weights = _mean_weights(by_version[1:], masses[1:])
    else:
        log_weights = _likeliest_weights(by_version, masses, of_background)
    order = np.argsort(-log_weights, axis=1, kind="stable")
    mixture = Mixture(
        np.take_along_axis(models, order, 1), np.take_along_axis(log_weights, order, 1)
    )
    return Representatives(background, cell, mixture)


def _weights(log_posterior: Floats, of_background: Floats, of_noise_alone: float) -> Floats:
    """How much each pair counts: (background, cell)."""
    backgrounds = softmax(_BROADENING * of_background, axis=1) + 1e-30
    each = backgrounds[..., None] * softmax(_BROADENING * log_posterior, axis=2)
    return of_noise_alone * each[0] + (1 - of_noise_alone) * each[1:].mean(axis=0)


def _squared_distances(points: Floats, centres: Floats) -> Floats:
    squares = np.sum(points**2, axis=-1, keepdims=True) + np.sum(centres**2, axis=-1)
    return (squares - 2 * points @ centres.T).clip(0)


def _medoids(points: Floats, weights: Floats) -> Integers:
    """Return the indices of the medoids of weighted k-means.

    To save time, light points are first thinned evenly and given the weight of those left out.
    """
    marks = np.floor(np.cumsum(weights) / weights.sum() * _MOST_PAIRS + 0.5)
    counts = np.diff(marks, prepend=0)
    kept = np.flatnonzero(counts)
    points = points[kept]
    weights = counts[kept] / _MOST_PAIRS

    seeds = [int(weights.argmax())]
    nearest = np.sum((points - points[seeds[0]]) ** 2, axis=1)
    while len(seeds) < MOST_MODELS and weights @ nearest > _CLOSE_ENOUGH:
        seeds.append(_best_seed(points, weights, nearest))
        nearest = np.minimum(nearest, np.sum((points - points[seeds[-1]]) ** 2, axis=1))
    centres = points[seeds]
    for _ in range(_ROUNDS):
        cluster = _squared_distances(points, centres).argmin(axis=1)
        shares = (np.unique(cluster)[:, None] == cluster) * weights
        centres = shares @ points / shares.sum(axis=1, keepdims=True)
    return np.unique(kept[_squared_distances(points, centres).argmin(axis=0)])


def _best_seed(points: Floats, weights: Floats, nearest: Floats) -> int:
    """Return the next seed: the best of eight points, picked in proportion to their error."""
    error = np.cumsum(weights * nearest)
    tried = np.searchsorted(error, (np.arange(8) + 0.5) / 8 * error[-1])
    after = np.minimum(nearest[:, None], _squared_distances(points, points[tried]))
    return int(tried[np.argmin(weights @ after)])


def _slots(distances: Floats, weights: Floats) -> tuple[Integers, Integers]:
    """Each background's models, chosen greedily; and the slot of each of its cells."""
    backgrounds = np.arange(len(weights))
    nearest = np.full(weights.shape, -_NOTHING)
    slot = np.zeros(weights.shape, int)
    models = []
    for number in range(min(_MOST_SLOTS, *distances.shape[1:])):
        after = (weights[:, None] @ np.minimum(nearest[..., None], distances))[:, 0]
        models.append(after.argmin(axis=1))
        worth = np.sum(weights * nearest, axis=1) - after.min(axis=1) > _WORTH_A_SLOT
        to_new = distances[backgrounds, :, models[-1]]
        taken = worth[:, None] & (to_new < nearest)
        slot[taken] = number
        nearest[taken] = to_new[taken]
    return np.column_stack(models), slot


def _mean_weights(by_version: Floats, masses: Floats) -> Floats:
    """ln w_k, as its mean over the versions in which the slot counts. `masses` is ln of the
    posterior mass of each slot's cells. Both are on (version, background, slot)."""
    return np.sum(softmax(masses - log_sum(masses, axis=2)[..., None], axis=0) * by_version, axis=0)


def _likeliest_weights(by_version: Floats, masses: Floats, of_background: Floats) -> Floats:
    """ln w_k, of the version in which the slot counts most. Where noise alone allows the
    background, the weights add up to one, so that a weak source is weighed against exactly that.
    """
    counts = masses - log_sum(masses, axis=2)[..., None]
    plausible = of_background[0] > of_background[0].max() - _PLAUSIBLE
    counts[:, ~plausible] += of_background[:, ~plausible, None]
    counts[0] += _FAVOUR
    log_weights = np.take_along_axis(by_version, counts.argmax(axis=0)[None], 0)[0]
    log_weights[plausible] -= log_sum(log_weights[plausible], axis=1)[:, None].clip(-_MOST_EXCESS)
    return log_weights


_PLACES_A_CYCLE = 5
_LOWEST_CYCLES = 0.6
_COUNTS = (2, 4)
"""Sums of these many lines are fitted. Four can absorb a chirp, or a line between grid points."""
_RIDGE = 1e-9


def strongest_lines(survey: Survey) -> Floats:
    """Return sums of each pulsar's strongest spectral lines, as series on (pulsar, row, sum).

    An evolving binary leaves a pulsar two lines, at frequencies that differ from pulsar to pulsar.
    With its lines removed, a pulsar shows what noise it would have beside a loud source. That only
    says where the cells of the noise must be small, so it biases nothing.

    The lines are fitted twice: in white noise, where red noise may distract them, and in the
    likeliest noise, which may have absorbed them.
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
