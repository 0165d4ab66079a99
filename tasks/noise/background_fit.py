"""The likeliest common red process in an array's data, on top of the pulsars' own noise.

In coordinates where a pulsar's own noise is unit normal, let F be its Fourier columns scaled to
unit amplitude, and FᵀF = V Λ Vᵀ. For data y and t = VᵀFᵀy, an uncorrelated process adds to ln L

    ½ Σ [A² t² / (1 + A² λ) − ln(1 + A² λ)].

A source would be taken for such a process, and then be weighted away. So the fit is also made with
a line: a sinusoid of one frequency, and a Gaussian amplitude of one variance in every pulsar.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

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
    log_likelihood: Floats
    """ln L relative to no process, on (gamma, `FINE_LOG10_AMPLITUDES`)."""
    line: float | None
    """The frequency of the line that was fitted with it, if the data called for one."""

    @property
    def found(self) -> Background | None:
        return self.best if self.log_likelihood.max() > FOUND else None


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

        `sinusoids` gives a cosine and a sine at any frequencies: (pulsar, frequency, row, 2).
        """
        self.gammas = GAMMAS if gamma is None else np.array([gamma])
        self._fourier = fourier
        self._sinusoids = sinusoids
        self._line_frequencies = line_frequencies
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

    def fit(self, series: Floats) -> BackgroundFit:
        grid, _ = self._grids(series, None)
        alone = self._best_fit(grid, None)
        if not len(self._line_frequencies):
            return alone
        # A line at the band's lowest frequencies may have been absorbed whole, so it is also
        # looked for with no process.
        candidates = {self._loudest(series, each) for each in (alone.found, None)}
        grids = {line: self._grids(series, line)[1] for line in sorted(candidates)}
        line = max(grids, key=lambda each: grids[each].max())
        line = self._polish_line(series, line, self._best_fit(grids[line], line).found)
        _, with_line = self._grids(series, line)
        if with_line.max() < grid.max() + LINE_FOUND:
            return alone
        return self._best_fit(with_line, line)

    def _best_fit(self, grid: Floats, line: float | None) -> BackgroundFit:
        fine = scipy.interpolate.CubicSpline(LOG10_AMPLITUDES, grid, axis=1)(FINE_LOG10_AMPLITUDES)
        fine -= grid[0, 0]
        row, column = np.unravel_index(fine.argmax(), fine.shape)
        amplitude = round(float(FINE_LOG10_AMPLITUDES[column]), 2)
        best = Background(amplitude, float(self.gammas[row]), self._components)
        return BackgroundFit(best, fine, line)

    def _grids(self, series: Floats, line: float | None) -> tuple[Floats, Floats]:
        """ln L on (gamma, amplitude): without the line, and with it."""
        vectors = series[:, None, :, None]
        if line is not None:
            vectors = np.concatenate([vectors, self._sinusoids(np.array([line]))], axis=3)
        plain = vectors.swapaxes(2, 3) @ vectors
        without = np.empty((len(self.gammas), len(LOG10_AMPLITUDES)))
        added = np.zeros_like(without)
        projected = self._fourier.swapaxes(1, 2) @ vectors[:, 0]
        for row in range(len(self.gammas)):
            t = self._rotations[row] @ projected
            pairs = (t[..., None] * t[..., None, :]).reshape(*t.shape[:2], -1)
            absorbed = self._gains(row, LOG10_AMPLITUDES) @ pairs
            without[row] = (absorbed[..., 0].sum(axis=0) - self._log_determinants[row]) / 2
            if line is not None:
                added[row] = _line_gain(plain - absorbed.reshape(len(t), -1, 3, 3))
        return without, without + added

    def _gains(self, row: int, log10_amplitudes: Floats) -> Floats:
        """A² / (1 + A² λ), on (pulsar, amplitude, eigenvalue)."""
        return 1 / (100.0 ** -log10_amplitudes[:, None] + self._eigenvalues[row][:, None])

    def _line_gains(self, series: Floats, f_gw: Floats, background: Background | None) -> Floats:
        """What a line at each frequency adds to ln L, in the presence of this process."""
        sinusoids = self._sinusoids(f_gw)
        data = np.broadcast_to(series[:, None, :, None], (*sinusoids.shape[:3], 1))
        vectors = np.concatenate([data, sinusoids], axis=3)
        products = vectors.swapaxes(2, 3) @ vectors
        if background:
            row = int(np.abs(self.gammas - background.gamma).argmin())
            roots = np.sqrt(self._gains(row, np.array([background.log10_amplitude])))
            projector = roots.swapaxes(1, 2) * self._rotations[row] @ self._fourier.swapaxes(1, 2)
            t = projector[:, None] @ vectors
            products -= t.swapaxes(2, 3) @ t
        return _line_gain(products)

    def _loudest(self, series: Floats, background: Background | None) -> float:
        added = self._line_gains(series, self._line_frequencies, background)
        return float(self._line_frequencies[added.argmax()])

    def _polish_line(self, series: Floats, line: float, background: Background | None) -> float:
        frequencies = self._line_frequencies
        step = frequencies[1] - frequencies[0]
        found = scipy.optimize.minimize_scalar(
            lambda f_gw: -self._line_gains(series, np.array([f_gw]), background)[0],
            bounds=(max(line - step, frequencies[0]), min(line + step, frequencies[-1])),
            method="bounded",
            options={"xatol": 1e-3 * step},
        )
        return float(found.x)


def _line_gain(products: Floats) -> Floats:
    """Return what a line adds to ln L in each case: the maximum over σ of

        ½ Σ [Xᵀ (Q + σ⁻²)⁻¹ X − ln det(1 + σ² Q)].

    `products` holds the inner products of (data, cosine, sine), on (pulsar, case, 3, 3).
    """
    x_cos, x_sin = products[..., 0, 1, None], products[..., 0, 2, None]
    cc, ss, cs = products[..., 1, 1, None], products[..., 2, 2, None], products[..., 1, 2, None]
    variance = _LINE_VARIANCES / np.maximum((cc + ss).max(axis=0) / 2, 1e-300)
    a = 1 + variance * cc.clip(0)
    d = 1 + variance * ss.clip(0)
    b = variance * cs
    determinant = np.maximum(a * d - b * b, 1)
    fit = variance * (d * x_cos**2 - 2 * b * x_cos * x_sin + a * x_sin**2) / determinant
    return np.max(np.sum(fit - np.log(determinant), axis=0), axis=-1) / 2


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
