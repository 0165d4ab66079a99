"""Which processes a pulsar has, and with how many components: the evidence chooses.

From a first model, each process in turn is dropped, added or exchanged, and a line is added.
A change stays if it raises the evidence, and the search ends when none does.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from tasks.arrays import Floats
from tasks.noise.fitting.likelihood import Likelihood, Model, Solution, deviations, shape
from tasks.noise.fitting.lines import LINE, Periodogram
from tasks.noise.fitting.newton import GAMMAS, LOG10_AMPLITUDES, log_evidence, maximize
from tasks.noise.power_law import PowerLaw

GRID_GAMMAS = np.linspace(*GAMMAS, 8)
GRID_AMPLITUDES = np.linspace(*LOG10_AMPLITUDES, 111)
MOST_LINES = 6

_NEEDED = {"red": 0.5, "DM": 0.5, "chromatic": 3.0}
"""The ln B that each process needs. Scattering is the rarest of the three."""
_MORE_COMPONENTS = 1.0
"""The ln B that each larger number of components needs."""
_LINES_A_CYCLE = 3
"""The independent frequencies in 1/T, for a line that is just strong enough to count."""
_MOST_ROUNDS = 10
_WORTH_A_FIT = 0.5
_WHITE_HELPS = 5.0
"""A further process is given up if, with the white noise held, it falls short by more than this."""
_INDISPENSABLE = 30.0
"""So is the loss of a line or a steep process. White noise can take the place of a flat one."""
_STEEP = 2.0


class Candidate(NamedTuple):
    """A process that a pulsar may have, with any of these numbers of components."""

    process: PowerLaw
    counts: tuple[int, ...]

    def matches(self, process: PowerLaw) -> bool:
        return shape(process) == shape(replace(self.process, components=process.components))


def scan(solution: Solution, candidate: Candidate) -> Floats:
    """Return what the process would add to ln L, on (count, γ, amplitude) of the grid.

    At one γ, let the columns have the products GᵀPG = U Λ Uᵀ and y = Uᵀ GᵀPr. Then the gain is
    ½ Σ [A² y² / (1 + A² λ) − ln(1 + A² λ)], so one decomposition serves every amplitude A.
    """
    largest = replace(shape(candidate.process), components=max(candidate.counts))
    gram, products = solution.products(largest)
    pairs = len(gram) // 2
    powers = 100.0 ** GRID_AMPLITUDES[:, None]
    gains = np.empty((len(candidate.counts), len(GRID_GAMMAS), len(GRID_AMPLITUDES)))
    for row, count in enumerate(candidate.counts):
        kept = np.tile(np.arange(pairs) < pairs - largest.components + count, 2)
        for column, gamma in enumerate(GRID_GAMMAS):
            scales = deviations(replace(largest, gamma=gamma))[kept]
            values, vectors = np.linalg.eigh(gram[np.ix_(kept, kept)] * np.outer(scales, scales))
            values = values.clip(np.finfo(float).eps * values[-1]).clip(0)
            squares = (products[kept] * scales @ vectors) ** 2
            terms = powers * squares / (1 + powers * values) - np.log1p(powers * values)
            gains[row, column] = terms.sum(axis=1) / 2
    return gains


def log_mean(gains: Floats) -> Floats:
    """Return ln B of a process, from its gains on the grid."""
    return logsumexp(gains, axis=(-2, -1)) - math.log(len(GRID_GAMMAS) * len(GRID_AMPLITUDES))


def without(model: Model, candidate: Candidate) -> Model:
    others = (each for each in model.processes if not candidate.matches(each))
    return model._replace(processes=tuple(others))


@dataclass
class Choice:
    likelihood: Likelihood
    candidates: Sequence[Candidate]
    """The first is the red noise."""
    highest: float
    """The highest frequency of a line, in Hz."""
    _fitted: set[frozenset[PowerLaw]] = field(default_factory=set)

    def best(self, start: Model) -> Solution:
        red = self.candidates[0]
        if not any(map(red.matches, start.processes)):
            start = self._restart(start, red)
        self._fitted = {frozenset(map(shape, start.processes))}
        best = maximize(self.likelihood, start, with_white=True)
        for _ in range(_MOST_ROUNDS):
            before = best
            for process in best.model.processes:
                best = self._try_to_drop(best, process)
            for candidate in self.candidates:
                best = self._try(best, self._restart(best.model, candidate), _WHITE_HELPS)
            for model in self._with_another_cause(best.model):
                best = self._try(best, model, _WHITE_HELPS)
            for model in self._with_a_line(best.model):
                best = self._try(best, model, _WHITE_HELPS)
            if best is before:
                break
        return best

    def line_evidence(self, model: Model) -> float:
        """Return ln B of one more line, with all else held."""
        with_line = self.likelihood.solve(self._add_line(model))
        return self._score(with_line) - self._score(self.likelihood.solve(model))

    def _restart(self, model: Model, candidate: Candidate) -> Model:
        """Return the model with this process at its best place on the grid."""
        rest = without(model, candidate)
        gains = scan(self.likelihood.solve(rest), candidate)
        row = int(np.argmax(log_mean(gains) - _MORE_COMPONENTS * np.arange(len(gains))))
        gamma, amplitude = np.unravel_index(gains[row].argmax(), gains[row].shape)
        process = replace(
            candidate.process,
            log10_amplitude=float(GRID_AMPLITUDES[amplitude]),
            gamma=float(GRID_GAMMAS[gamma]),
            components=candidate.counts[row],
        )
        return rest._replace(processes=(*rest.processes, process))

    def _with_another_cause(self, model: Model) -> Iterator[Model]:
        """Yield models in which an absent process takes the place of a present one, which may have
        absorbed it. The second then starts afresh beside the first."""
        present = [each for each in self.candidates if without(model, each) != model]
        absent = [each for each in self.candidates if each not in present]
        for old, new in itertools.product(present, absent):
            swapped = self._restart(without(model, old), new)
            yield swapped
            yield self._restart(swapped, old)

    def _with_a_line(self, model: Model) -> Iterator[Model]:
        """Yield models with one more line. Red noise may have absorbed it, and so may hide it."""
        if sum(each.name == LINE for each in model.processes) >= MOST_LINES:
            return
        yield self._add_line(model)
        red = self.candidates[0]
        if (bare := without(model, red)) != model:
            yield self._restart(self._add_line(bare), red)

    def _add_line(self, model: Model) -> Model:
        toas = self.likelihood.pulsar.toas
        line = Periodogram(self.likelihood.solve(model), toas, self.highest).strongest()
        return model._replace(processes=(*model.processes, line))

    def _try_to_drop(self, best: Solution, process: PowerLaw) -> Solution:
        others = tuple(each for each in best.model.processes if shape(each) != shape(process))
        is_flat = process.name != LINE and process.gamma < _STEEP
        slack = math.inf if is_flat else _INDISPENSABLE
        return self._try(best, best.model._replace(processes=others), slack)

    def _try(self, best: Solution, model: Model, slack: float) -> Solution:
        """Fit another model, and return the better. Its white noise is held at first."""
        rival = maximize(self.likelihood, model, with_white=False)
        lead = self._score(rival) - self._score(best)
        shapes = frozenset(map(shape, model.processes))
        if lead < (_WORTH_A_FIT if shapes in self._fitted else -slack):
            return best
        self._fitted.add(shapes)
        rival = maximize(self.likelihood, rival.model, with_white=True)
        return max(best, rival, key=self._score)

    def _score(self, solution: Solution) -> float:
        """Return the ln evidence plus the ln prior odds of the model."""
        return log_evidence(solution) - sum(map(self._needed, solution.model.processes))

    def _needed(self, process: PowerLaw) -> float:
        if process.name == LINE:
            cycles = self.highest * float(np.ptp(self.likelihood.pulsar.toas))
            return math.log(1 + _LINES_A_CYCLE * cycles)
        counts = next((each.counts for each in self.candidates if each.matches(process)), ())
        steps = sum(count < process.components for count in counts)
        return _NEEDED[process.name] + _MORE_COMPONENTS * steps
