"""The likeliest values of one noise model, by Newton's steps within bounds."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from tasks.arrays import Floats
from tasks.noise.fitting.likelihood import Likelihood, Model, Solution
from tasks.noise.fitting.lines import LINE

LOG10_AMPLITUDES = (-20.0, -9.0)
GAMMAS = (0.0, 7.0)
_LONGEST_STEP = (1.0, 2.0)
"""In log₁₀ A and in γ."""
_WIDTHS = np.array([np.ptp(LOG10_AMPLITUDES), np.ptp(GAMMAS)]) / np.sqrt(2 * np.pi)
"""The deviations of the Gaussians that are as high as those flat priors."""
_WHITE_WIDTH = 30.0
"""A θ that the data say nothing of has an error of this many times its size."""
_CONVERGED = 0.02
"""In ln L."""
_MOST_STEPS = 60
_MOST_HALVINGS = 8


class Parabola(NamedTuple):
    """The log posterior about a model: first in its processes' parameters, and then in any θ."""

    values: Floats
    gradient: Floats
    information: Floats
    lowest: Floats
    highest: Floats
    """The bounds of one step."""

    def peak(self) -> tuple[Floats, float]:
        """Return the step to the highest point within the bounds, and what it gains."""
        step = np.zeros_like(self.values)
        free = self.lowest < self.highest
        if not free.any():
            return step, 0.0
        unit = self.information.diagonal()[free] ** -0.5
        root = linalg.cholesky(self.information[np.ix_(free, free)] * np.outer(unit, unit))
        target = linalg.solve_triangular(root, self.gradient[free] * unit, trans="T")
        bounds = [(end - self.values)[free] / unit for end in (self.lowest, self.highest)]
        step[free] = unit * optimize.lsq_linear(root, target, bounds, method="bvls").x
        return step, float(step @ (self.gradient - self.information @ step / 2))

    def covariance(self) -> Floats:
        units = np.outer(*[self.information.diagonal() ** -0.5] * 2)
        return units * np.linalg.inv(self.information * units)


def log_posterior(solution: Solution) -> float:
    """Return ln L plus the ln prior of the EFACs.

    A backend with a few TOAs could get an EFAC near zero by chance, and then outweigh all others.
    So an EFAC below 1 is judged as if there were one more TOA, which scatters by its stated error.
    """
    squares = np.array(solution.model.white)[solution.whitened.variances.is_efac].clip(max=1)
    return solution.log_likelihood - float(np.sum(np.log(squares) + 1 / squares - 1)) / 2


def log_evidence(solution: Solution) -> float:
    """Integrate over the processes' parameters about their best values, by Laplace's method."""
    information = _process_parabola(solution).information
    widths = np.tile(_WIDTHS, len(solution.model.processes))
    return (
        log_posterior(solution) - np.linalg.slogdet(information * np.outer(widths, widths))[1] / 2
    )


def maximize(likelihood: Likelihood, model: Model, with_white: bool) -> Solution:
    """Return the best model that has the processes of this one. Its white noise may be held."""
    solution = likelihood.solve(model)
    for _ in range(_MOST_STEPS):
        about = parabola(solution) if with_white else _process_parabola(solution)
        step, gain = about.peak()
        if gain < _CONVERGED or not (higher := _climb(likelihood, solution, about, step)):
            break
        solution = higher
    return solution


def _climb(
    likelihood: Likelihood, start: Solution, about: Parabola, step: Floats
) -> Solution | None:
    """Take the step, or else the longest of its halves that goes up."""
    for halvings in range(_MOST_HALVINGS):
        values = np.clip(about.values + step / 2**halvings, about.lowest, about.highest)
        with suppress(linalg.LinAlgError):  # a process so loud that rounding hides the white noise
            solution = likelihood.solve(_with_values(start.model, values.tolist()))
            if log_posterior(solution) > log_posterior(start):
                return solution
    return None


def _with_values(model: Model, values: list[float]) -> Model:
    processes = tuple(
        replace(each, log10_amplitude=values[2 * number], gamma=values[2 * number + 1])
        for number, each in enumerate(model.processes)
    )
    white = tuple(values[2 * len(processes) :]) or model.white
    return model._replace(white=white, processes=processes)


def _process_parabola(solution: Solution) -> Parabola:
    processes = solution.model.processes
    gradient, information = solution.process_derivatives
    values = np.reshape([(each.log10_amplitude, each.gamma) for each in processes], (-1, 2))
    low, high = np.transpose([LOG10_AMPLITUDES, GAMMAS])
    lowest = np.minimum(np.maximum(values - _LONGEST_STEP, low), values).ravel()
    highest = np.maximum(np.minimum(values + _LONGEST_STEP, high), values).ravel()
    free = np.ravel([(True, each.name != LINE) for each in processes]).astype(bool)
    information = information * np.outer(free, free) + np.diag(np.tile(_WIDTHS**-2, len(processes)))
    return Parabola(values.ravel(), gradient, information, lowest, np.where(free, highest, lowest))


def parabola(solution: Solution) -> Parabola:
    """Return the parabola in all of the model's parameters."""
    own = _process_parabola(solution)
    variances = solution.whitened.variances
    theta = np.array(solution.model.white)
    gradient, information = (each.copy() for each in solution.derivatives)
    count = len(own.values)
    free = own.lowest < own.highest
    information[:count, count:] *= free[:, None]
    information[count:, :count] *= free
    information[:count, :count] = own.information

    is_low = variances.is_efac & (theta < 1)
    gradient[count:] += is_low * (1 - theta) / (2 * theta**2)
    curvature = is_low * (2 - theta) / (2 * theta**3)
    curvature += (_WHITE_WIDTH * np.maximum(theta, variances.scale)) ** -2.0
    information[count:, count:] += np.diag(curvature)
    lowest = np.maximum(variances.lowest, variances.is_efac * theta / 10)
    return Parabola(
        np.concatenate([own.values, theta]),
        gradient,
        information,
        np.concatenate([own.lowest, lowest]),
        np.concatenate([own.highest, variances.highest]),
    )
