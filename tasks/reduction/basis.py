"""An array's data in few numbers: the span of its whitened sinusoids across the band.

A search needs only inner products with exp(iωt), and that is a smooth function of ω. It is
sampled at enough Chebyshev nodes to be converged to rounding, whitened, and reduced by a singular
value decomposition to `modes`. In the modes' coordinates noise is unit normal, the inner product
is the dot product, and the number of TOAs no longer matters.
"""

import logging
import math
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from tasks.arrays import Complexes, Floats
from tasks.noise.pulsar import Pulsar
from tasks.noise.whitening import Whitener, condense
from tasks.reduction.window import Window
from tasks.signals.source import Source, phasors
from tasks.sky.geometry import direction

log = logging.getLogger("campaign")


@dataclass(frozen=True, eq=False)
class Basis:
    """The whitened sinusoids of every pulsar. `data` below is an array on (pulsar, mode)."""

    window: Window
    directions: Floats
    """Unit vectors to the pulsars: (pulsar, 3)."""
    strengths: Floats
    """Singular values: (pulsar, mode). Zero where a pulsar has fewer modes than the most."""
    modes: Floats
    """Right singular vectors: (pulsar, mode, 2 × node)."""
    observed: Floats
    """The real residuals as `data`; zero for an array that has none."""
    reduced_chi2: Floats
    """The reduced χ² of each pulsar's real residuals, over all frequencies; NaN if it has none."""
    degrees_of_freedom: Floats

    @classmethod
    def from_pulsars(cls, pulsars: Sequence[Pulsar], band: tuple[float, float]) -> "Basis":
        window = Window.from_pulsars(pulsars, band)
        parts = map_pulsars(lambda index: _reduce(pulsars[index], window), pulsars)
        directions = direction([p.ra for p in pulsars], [p.dec for p in pulsars])
        strengths, modes, observed, chi2, freedom = zip(*parts, strict=True)
        return cls(
            window,
            directions,
            stack_padded(strengths),
            stack_padded(modes),
            stack_padded(observed),
            np.divide(chi2, freedom),
            np.array(freedom),
        )

    @property
    def pulsars(self) -> int:
        return len(self.directions)

    def noise(self, rng: np.random.Generator) -> Floats:
        """A realization of noise, as `data`.

        It is drawn at the nodes and turned into the modes, so the realization that a seed stands
        for does not depend on the signs and rotations that one SVD routine happens to choose.
        """
        pulsars, _, columns = self.modes.shape
        return (self.modes @ rng.standard_normal((pulsars, columns, 1)))[..., 0]

    def sinusoid(self, f_gw: float) -> Complexes:
        """exp(iω(t − mid-span)) as complex `data`."""
        return self._sinusoid(f_gw)

    @cached_property
    def _sinusoid(self) -> Callable[[float], Complexes]:
        modes, strengths, window = self.modes, self.strengths, self.window  # no cycle through self

        @lru_cache(maxsize=4)  # a task asks several times for the true and for the found frequency
        def evaluate(f_gw: float) -> Complexes:
            parts = modes.reshape(-1, window.nodes) @ window.weights(f_gw)
            return strengths * parts.view(complex).reshape(strengths.shape)

        return evaluate

    def signal(self, source: Source) -> Floats:
        """The source's residuals, as `data`."""
        return self.phasor_signal(phasors(source, self.directions), source.f_gw)

    def phasor_signal(self, phasor: Complexes, f_gw: float) -> Floats:
        """Re[u_I exp(iωt)] as `data`, with t counted from the epoch."""
        at_mid_span = phasor * np.exp(1j * np.pi * f_gw * self.window.span)
        return (at_mid_span[:, None] * self.sinusoid(f_gw)).real

    def snr(self, source: Source) -> float:
        """The network signal-to-noise ratio ρ = √Σ⟨s|s⟩."""
        return float(np.linalg.norm(self.signal(source)))

    def fp(self, data: Floats, f_gw: float) -> Floats:
        """Each pulsar's Fp: the Λ of its own best sinusoid at this frequency."""
        e = self.sinusoid(f_gw)
        fits = np.sum(np.array(orthonormal(e.real, e.imag)) * data, axis=-1)
        return np.sum(fits**2, axis=0) / 2

    def gain(self, f_gw: float) -> Floats:
        """Each pulsar's H: the mean of ⟨cos|cos⟩ and ⟨sin|sin⟩ at this frequency."""
        return np.sum(np.abs(self.sinusoid(f_gw)) ** 2, axis=1) / 2

    def products(self, data: Floats) -> Floats:
        """⟨r|cos⟩ and then ⟨r|sin⟩ at the nodes: (pulsar, 2 × node)."""
        return ((self.strengths * data)[:, None, :] @ self.modes)[:, 0]

    def residuals(
        self, index: int, pulsar: Pulsar, data: Floats, rng: np.random.Generator
    ) -> Floats:
        """Post-fit residuals of pulsar number `index` whose projection on the basis is `data`.

        `rng` gives the noise outside the band, which no search sees.
        """
        products = self.products(data)[index]
        return noise_with_products(pulsar, self.window.sinusoids(pulsar), products, rng)


def log_likelihood_ratio(data: Floats, signal: Floats) -> float:
    """Λ = Σ⟨r|s⟩ − ½ Σ⟨s|s⟩."""
    return float(np.vdot(data - signal / 2, signal))


def orthonormal(cos: Floats, sin: Floats) -> tuple[Floats, Floats]:
    """Unit vectors, along the last axis, that span the same plane. A vanishing one stays zero."""

    def unit(x: Floats) -> Floats:
        return x / np.maximum(np.linalg.norm(x, axis=-1, keepdims=True), 1e-300)

    first = unit(cos)
    return first, unit(sin - first * np.sum(first * sin, axis=-1, keepdims=True))


def _reduce(pulsar: Pulsar, window: Window) -> tuple[Floats, Floats, Floats, float, int]:
    """Return one pulsar's strengths, modes, residuals as `data`, χ² and degrees of freedom."""
    short, freedom = condense(pulsar, window.sinusoids)
    series, strengths, modes = decompose(short[:, :-1], freedom)
    chi2 = math.nan if pulsar.residuals is None else float(short[:, -1] @ short[:, -1])
    return strengths, modes, short[:, -1] @ series, chi2, freedom


def evaluate_source(source: Source, basis: Basis, data: Floats) -> dict[str, Any]:
    """The source's parameters, with its Λ and SNR computed afresh from them, free of any table."""
    signal = basis.signal(source)
    return vars(source) | {
        "statistic": log_likelihood_ratio(data, signal),
        "recovered_snr": np.linalg.norm(signal),
    }


_TRUNCATION = 1e-13
"""Modes weaker than this, relative to a pulsar's strongest, are left out."""
_MOST_THREADS = 4
_LINE_SECONDS = 10

Result = TypeVar("Result")


class Modes(NamedTuple):
    """A singular value decomposition: the columns are `series` × `strengths` × `modes`."""

    series: Floats
    """Orthonormal columns: (row, mode)."""
    strengths: Floats
    modes: Floats
    """Orthonormal rows: (mode, column)."""


def decompose(whitened: Floats, degrees_of_freedom: float) -> Modes:
    series, strengths, modes = np.linalg.svd(whitened, full_matrices=False)
    kept = int(min(np.sum(strengths > _TRUNCATION * strengths[0]), degrees_of_freedom))
    return Modes(series[:, :kept], strengths[:kept], modes[:kept])


def map_pulsars(reduce: Callable[[int], Result], pulsars: Sequence[Pulsar]) -> list[Result]:
    """Return `reduce` of each pulsar's index, computed on a few threads. A long wait is logged.

    Each call gets one BLAS thread, so that the last bits do not depend on the machine's cores.
    """
    threads = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
    toas = np.cumsum([len(pulsar.toas) for pulsar in pulsars])
    start = logged = time.monotonic()
    results = []
    with threadpool_limits(1):
        try:
            for done, result in zip(toas, threads.map(reduce, range(len(toas))), strict=True):
                results.append(result)
                now = time.monotonic()
                if now - logged > _LINE_SECONDS and done < toas[-1]:
                    logged = now
                    rate = done / (now - start)
                    log.info(
                        f"{done:,} of {toas[-1]:,} TOAs folded; {rate:,.0f} TOAs/s, "
                        f"{(toas[-1] - done) / rate:,.0f} s left."
                    )
            return results
        finally:
            threads.shutdown(cancel_futures=True)


def stack_padded(parts: Sequence[Floats]) -> Floats:
    """Stack arrays of different shapes, padding them with zeros."""
    whole = np.zeros((len(parts), *np.max([part.shape for part in parts], axis=0)))
    for place, part in zip(whole, parts, strict=True):
        place[tuple(map(slice, part.shape))] = part
    return whole


def noise_with_products(
    pulsar: Pulsar, columns: Floats, products: Floats, rng: np.random.Generator
) -> Floats:
    """A draw of the pulsar's post-fit noise, given its inner products with `columns` (TOA, k)."""
    whitener = Whitener(pulsar)
    series, strengths, modes = decompose(whitener.whiten(columns), whitener.degrees_of_freedom)
    wanted = modes @ products / strengths
    noise = rng.standard_normal(len(series))
    return whitener.colour(noise + series @ (wanted - noise @ series))
