"""The likeliest common red process in an array's data, on top of the pulsars' own noise.

In coordinates where a pulsar's own noise is unit normal, let F be its Fourier columns scaled to
unit amplitude, and FᵀF = V Λ Vᵀ. For data y and t = VᵀFᵀy, an uncorrelated process adds to ln L

    ½ Σ [A² t² / (1 + A² λ) − ln(1 + A² λ)].

A source would be taken for such a process, and then be weighted away. So the fit is also made with
a line: a sinusoid of one frequency, and a Gaussian amplitude of one variance in every pulsar.
That fit gives the weights. Simulated nulls have no source, so they are drawn from the fit without.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import softmax

from tasks.arrays import Floats
from tasks.noise.background import GAMMA, Background
from tasks.noise.pulsar import Pulsar

LOG10_AMPLITUDES = np.linspace(-19, -11, 81)
GAMMAS = np.linspace(0, 7, 22)
"""The steps are thirds, so that 13/3 is among them."""
FINE_LOG10_AMPLITUDES = np.linspace(-19, -11, 801)
FOUND = 3.0
"""The rise in ln L from which a process is taken to be there."""
LINE_FOUND = 5.0
"""The rise that a line must add. It was picked from many frequencies, so it needs more."""
_LINE_VARIANCES = np.logspace(-2, 8, 31)
"""The line's variances to try, in units of that with which the best pulsar measures it."""
_OVERFIT = 1.0
"""What fitting an amplitude and an index to one pulsar adds to its ln L, on average."""


class BackgroundFit(NamedTuple):
    best: Background
    gammas: Floats
    log_likelihood: Floats
    """ln L relative to no process, on (gamma, `FINE_LOG10_AMPLITUDES`)."""
    line: float | None
    """The frequency of the line that was fitted with it, if the data called for one."""

    @property
    def found(self) -> Background | None:
        return self.best if self.log_likelihood.max() > FOUND else None

    def draw(self, rng: np.random.Generator) -> Background:
        """Draw a process from the posterior, for a prior that is uniform on the grid."""
        posterior = softmax(self.log_likelihood)
        cell = rng.choice(posterior.size, p=posterior.ravel())
        row, column = np.unravel_index(cell, posterior.shape)
        gamma = float(self.gammas[row])
        return Background(float(FINE_LOG10_AMPLITUDES[column]), gamma, self.best.components)


class _Lines(NamedTuple):
    """Sinusoids at some frequencies, with their inner products in the pulsars' own noise."""

    columns: Floats
    """The cosines and then the sines: (pulsar, row, 2 × frequency)."""
    fourier: Floats
    """Fᵀ times those columns."""
    own: Floats
    """⟨cos|cos⟩, then ⟨sin|sin⟩ and then ⟨cos|sin⟩: (pulsar, 3 × frequency)."""


class BackgroundFitter:
    """A fitter for any realization of one array. A `series` is on (pulsar, row)."""

    def __init__(
        self,
        fourier: Floats,
        span: float,
        gamma: float | None,
        sinusoids: Callable[[Floats], Floats],
        line_frequencies: Floats,
    ) -> None:
        """`fourier` is on (pulsar, row, sines and then cosines). `gamma` fixes the index.

        `sinusoids` gives the cosines and then the sines of any frequencies, on (pulsar, row, …).
        """
        self.gammas = GAMMAS if gamma is None else np.array([gamma])
        self._fourier = fourier
        self._sinusoids = sinusoids
        self._line_frequencies = line_frequencies
        self._scanned = self._lines(line_frequencies)
        self._components = fourier.shape[2] // 2
        gram = fourier.swapaxes(1, 2) @ fourier
        self._eigenvalues = []
        self._rotations = []
        self._log_determinants = []
        for each in self.gammas:
            scale = np.tile(Background(0.0, each, self._components).deviations(span), 2)
            values, vectors = np.linalg.eigh(gram * np.outer(scale, scale))
            values = values.clip(0)
            self._eigenvalues.append(values)
            self._rotations.append(vectors.swapaxes(1, 2) * scale)
            growth = np.log1p(np.multiply.outer(100**LOG10_AMPLITUDES, values))
            self._log_determinants.append(growth.sum(axis=(1, 2)))

    def fit_alone(self, series: Floats) -> BackgroundFit:
        """Fit the process with no line."""
        return self._best_fit(self._grid(series), None)

    def fit(self, series: Floats) -> BackgroundFit:
        """Fit the process beside a line if the data call for one, and otherwise alone."""
        grid = self._grid(series)
        alone = self._best_fit(grid, None)
        if not len(self._line_frequencies):
            return alone
        # A line at the band's lowest frequencies may have been absorbed whole, so it is also
        # looked for with no process.
        candidates = {self._loudest(series, each) for each in {alone.found, None}}
        grids = {line: grid + self._line_grid(series, line) for line in sorted(candidates)}
        line = max(grids, key=lambda each: grids[each].max())
        line = self._polish_line(series, line, self._best_fit(grids[line], line).found)
        with_line = grid + self._line_grid(series, line)
        if with_line.max() < grid.max() + LINE_FOUND:
            return alone
        return self._best_fit(with_line, line)

    def _best_fit(self, grid: Floats, line: float | None) -> BackgroundFit:
        fine = scipy.interpolate.CubicSpline(LOG10_AMPLITUDES, grid, axis=1)(FINE_LOG10_AMPLITUDES)
        fine -= grid[0, 0]
        row, column = np.unravel_index(fine.argmax(), fine.shape)
        amplitude = round(float(FINE_LOG10_AMPLITUDES[column]), 2)
        best = Background(amplitude, float(self.gammas[row]), self._components)
        return BackgroundFit(best, self.gammas, fine, line)

    def _grid(self, series: Floats) -> Floats:
        """Return ln L with no line, on (gamma, amplitude)."""
        projected = self._project(series)
        absorbed = [
            np.sum(self._gains(row, LOG10_AMPLITUDES) @ (rotation @ projected) ** 2, axis=(0, 2))
            for row, rotation in enumerate(self._rotations)
        ]
        return (np.array(absorbed) - self._log_determinants) / 2

    def _line_grid(self, series: Floats, f_gw: float) -> Floats:
        """Return what a line at `f_gw` adds to ln L, on (gamma, amplitude)."""
        line = self._lines(np.array([f_gw]))
        return self._line_gains(series, line, range(len(self.gammas)), LOG10_AMPLITUDES)[..., 0]

    def _line_spectrum(self, series: Floats, lines: _Lines, process: Background | None) -> Floats:
        """Return what each line adds to ln L, in the presence of this process."""
        row = int(np.abs(self.gammas - process.gamma).argmin()) if process else 0
        amplitude = process.log10_amplitude if process else -math.inf
        return self._line_gains(series, lines, [row], np.array([amplitude]))[0, 0]

    def _line_gains(
        self, series: Floats, lines: _Lines, rows: Sequence[int], log10_amplitudes: Floats
    ) -> Floats:
        """Return what each line adds to ln L, on (row of gamma, amplitude, frequency)."""
        plain = np.hstack([(series[:, None] @ lines.columns)[:, 0], lines.own])
        projected = np.concatenate([self._project(series), lines.fourier], axis=2)
        added = []
        for row in rows:
            t = self._rotations[row] @ projected
            pairs = np.concatenate([t[..., :1] * t[..., 1:], _squares(t[..., 1:])], axis=2)
            added.append(_line_gain(plain[:, None] - self._gains(row, log10_amplitudes) @ pairs))
        return np.array(added)

    def _lines(self, f_gw: Floats) -> _Lines:
        columns = self._sinusoids(f_gw)
        fourier = self._fourier.swapaxes(1, 2) @ columns
        return _Lines(columns, fourier, _squares(columns).sum(axis=1))

    def _project(self, series: Floats) -> Floats:
        """Return Fᵀy, on (pulsar, column, 1)."""
        return self._fourier.swapaxes(1, 2) @ series[..., None]

    def _gains(self, row: int, log10_amplitudes: Floats) -> Floats:
        """A² / (1 + A² λ), on (pulsar, amplitude, eigenvalue)."""
        return 1 / (100.0 ** -log10_amplitudes[:, None] + self._eigenvalues[row][:, None])

    def _loudest(self, series: Floats, background: Background | None) -> float:
        added = self._line_spectrum(series, self._scanned, background)
        return float(self._line_frequencies[added.argmax()])

    def _polish_line(self, series: Floats, line: float, background: Background | None) -> float:
        frequencies = self._line_frequencies
        step = frequencies[1] - frequencies[0]
        found = scipy.optimize.minimize_scalar(
            lambda f_gw: -self._line_spectrum(series, self._lines(np.array([f_gw])), background)[0],
            bounds=(max(line - step, frequencies[0]), min(line + step, frequencies[-1])),
            method="bounded",
            options={"xatol": 1e-3 * step},
        )
        return float(found.x)


def _squares(columns: Floats) -> Floats:
    """Return cos², sin² and cos × sin side by side, from the cosines and then the sines."""
    cos, sin = np.split(columns, 2, axis=-1)
    return np.concatenate([cos * cos, sin * sin, cos * sin], axis=-1)


def _line_gain(products: Floats) -> Floats:
    """Return what a line adds to ln L, on (amplitude, frequency): the maximum over σ of

        ½ Σ [Xᵀ (Q + σ⁻²)⁻¹ X − ln det(1 + σ² Q)].

    `products` holds the two entries of X and the three of Q, on (pulsar, amplitude, 5 × frequency).
    With D = det(1 + σ² Q) = 1 + σ² tr Q + σ⁴ det Q, the first term is (σ² XᵀX + σ⁴ Xᵀ adj Q X) / D.
    """
    x_cos, x_sin, cc, ss, cs = np.split(products, 5, axis=2)
    unit = 1 / np.maximum((cc + ss).max(axis=0) / 2, 1e-300)
    cc = cc.clip(0) * unit
    ss = ss.clip(0) * unit
    cs = cs * unit
    adjugate = ss * x_cos**2 - 2 * cs * x_cos * x_sin + cc * x_sin**2
    powers = np.array([_LINE_VARIANCES, _LINE_VARIANCES**2])

    def quadratic(first: Floats, second: Floats) -> Floats:
        return np.column_stack([first.ravel(), second.ravel()]) @ powers

    determinant = np.maximum(1 + quadratic(cc + ss, cc * ss - cs**2), 1)
    gain = quadratic(unit * (x_cos**2 + x_sin**2), unit * adjugate) / determinant
    gain -= np.log(determinant)
    return gain.reshape(*cc.shape, -1).sum(axis=0).max(axis=-1) / 2


def hidden_background(
    pulsars: Sequence[Pulsar], fourier: Floats, series: Floats, span: float, gamma: float | None
) -> Background | None:
    """The strongest process that the pulsars' given red noise may have absorbed, if they have any.

    Red noise that was fitted one pulsar at a time holds the background already, so a process on
    top of it comes out too small. Here each pulsar's spectrum is instead raised to the process's
    wherever it is lower, until ln L has lost what those fits gained by following the scatter.
    """
    components = fourier.shape[2] // 2
    index = GAMMA if gamma is None else gamma
    given = np.array([_red_variances(pulsar, span, components) for pulsar in pulsars])
    if not given.any():
        return None
    gram = fourier.swapaxes(1, 2) @ fourier
    projected = (series[:, None] @ fourier)[:, 0]

    def log_likelihood(log10_amplitude: float) -> float:
        variances = Background(log10_amplitude, index, components).deviations(span) ** 2
        scale = np.tile(np.sqrt((variances - given).clip(0)), 2)
        matrix = np.eye(2 * components) + gram * scale[:, None] * scale[..., None]
        t = (scale * projected)[..., None]
        return (np.vdot(t, np.linalg.solve(matrix, t)) - np.linalg.slogdet(matrix)[1].sum()) / 2

    values = np.array([log_likelihood(each) for each in LOG10_AMPLITUDES])
    fitted = given.any(axis=1).sum()
    allowed = LOG10_AMPLITUDES[values >= values.max() - _OVERFIT * fitted]
    return Background(round(float(allowed.max()), 2), index, components)


def _red_variances(pulsar: Pulsar, span: float, components: int) -> Floats:
    """Return the variances of the pulsar's achromatic processes at the frequencies k / span."""
    frequencies = np.arange(1, components + 1) / span
    total = np.zeros(components)
    for each in pulsar.processes:
        if not each.chromatic_index and not each.selection:
            spectrum = Background(each.log10_amplitude, each.gamma, components).deviations(span)
            total += spectrum**2 * (frequencies <= each.frequencies()[-1] * (1 + 1e-9))
    return total
