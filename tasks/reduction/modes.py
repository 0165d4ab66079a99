"""Reducing whitened columns, with one row a TOA, to the few directions that they span."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from tasks.arrays import Floats
from tasks.noise.pulsar import Pulsar
from tasks.noise.whitening import Whitener

_TRUNCATION = 1e-13
"""Modes weaker than this, relative to a pulsar's strongest, are left out."""
_MOST_THREADS = 4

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


def for_each(reduce: Callable[..., Result], *items: Sequence[object]) -> list[Result]:
    """Return `map(reduce, *items)` as a list, computed on a few threads.

    Each call gets one BLAS thread, so that the last bits do not depend on the machine's cores.
    """
    threads = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
    with threadpool_limits(1):
        try:
            return list(threads.map(reduce, *items))
        finally:
            threads.shutdown(cancel_futures=True)


def stacked(parts: Sequence[Floats]) -> Floats:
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
