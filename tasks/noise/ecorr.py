"""ECORR: noise that the TOAs of one epoch share, on selections that may overlap.

A pulsar holds it as two arrays, `epoch` and `jitter`. TOAs with one label in `epoch` share one
draw, of deviation `jitter`. Both have the shape (TOA,) where each TOA has at most one ECORR, and
(TOA, layer) where selections overlap.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from tasks.arrays import Floats, Integers
from tasks.noise.white import Selected

EPOCH_SECONDS = 1.0
_RANK_TOLERANCE = 1e-13
"""A variance below this share of the largest among overlapping epochs counts as zero."""


def epochs(toas: Floats) -> Integers:
    """Label the epochs 0, 1, …. An epoch holds the TOAs less than a second after its first."""
    labels = np.empty(len(toas), dtype=np.int64)
    label = -1
    first = -math.inf
    for row in np.argsort(toas, kind="stable").tolist():
        if toas[row] - first >= EPOCH_SECONDS:
            label += 1
            first = toas[row]
        labels[row] = label
    return labels


def shares_epoch(labels: Integers) -> np.ndarray:
    """Whether each TOA shares its epoch. As in enterprise and PINT, a lone TOA has no ECORR."""
    return (np.bincount(labels) > 1)[labels]


def epoch_and_jitter(toas: Floats, terms: Selected) -> tuple[Integers | None, Floats | None]:
    """Return `Pulsar.epoch` and `Pulsar.jitter`, or None for both if no ECORR has an effect."""
    if not any(term.ecorr for term, _ in terms):
        return None, None
    labels: list[Integers] = []
    sizes: list[Floats] = []
    count = 0
    for term, rows in terms:
        if not (term.is_backend or term.ecorr):
            continue
        layer = _free_layer(sizes, rows)
        if layer == len(sizes):
            labels.append(np.full(len(toas), -1))
            sizes.append(np.zeros(len(toas)))
        own = epochs(toas[rows])
        labels[layer][rows] = own + count
        sizes[layer][rows] = term.ecorr * shares_epoch(own)
        count += own.max() + 1
    epoch = np.column_stack(labels)
    jitter = np.column_stack(sizes)
    if not jitter.any():
        return None, None
    epoch[epoch < 0] = count
    epoch = relabel(epoch)
    return (epoch[:, 0], jitter[:, 0]) if len(sizes) == 1 else (epoch, jitter)


def _free_layer(sizes: list[Floats], rows: Integers) -> int:
    """The first layer in which these TOAs have no ECORR yet."""
    free = (number for number, layer in enumerate(sizes) if not layer[rows].any())
    return next(free, len(sizes))


def relabel(epoch: Integers) -> Integers:
    """Return the same epochs, with no gaps in their labels."""
    return np.unique(epoch, return_inverse=True)[1].reshape(epoch.shape)


def sessions(epoch: Integers, jitter: Floats) -> Integers:
    """A label for each TOA, such that TOAs with different labels share no draw."""
    if epoch.ndim == 1:
        return epoch
    return _session_labels(epoch_columns(epoch, jitter))[0]


def directions(epoch: Integers, ratio: Floats) -> tuple[scipy.sparse.csr_array, Floats]:
    """Orthonormal U and strengths S such that U S² Uᵀ is the covariance of the jitter.

    `ratio` is the jitter in units of each TOA's own noise.
    """
    if epoch.ndim == 1:
        strengths = np.sqrt(np.bincount(epoch, ratio**2))
        unit = ratio / np.where(strengths > 0, strengths, 1)[epoch]
        return scipy.sparse.csr_array((unit, (np.arange(len(unit)), epoch))), strengths
    columns = epoch_columns(epoch, ratio)
    rotation, variances = _principal_axes(columns)
    strengths = np.sqrt(variances)
    return scipy.sparse.csr_array((columns @ rotation).multiply(1 / strengths)), strengths


def epoch_columns(epoch: Integers, sizes: Floats) -> scipy.sparse.csr_array:
    """Return the matrix A on (TOA, epoch) such that A Aᵀ is the covariance of the jitter."""
    rows, layers = np.nonzero(sizes)
    shape = (len(epoch), epoch.max() + 1)
    return scipy.sparse.csr_array((sizes[rows, layers], (rows, epoch[rows, layers])), shape=shape)


def _session_labels(columns: scipy.sparse.csr_array) -> tuple[Integers, Integers]:
    """Labels for the TOAs and for the epochs, which are equal where a chain of epochs joins two."""
    graph = scipy.sparse.block_array([[None, columns], [columns.T, None]], format="csr")
    _, labels = scipy.sparse.csgraph.connected_components(
        scipy.sparse.csr_matrix(graph), directed=False
    )
    return labels[: columns.shape[0]], labels[columns.shape[0] :]


def _principal_axes(columns: scipy.sparse.csr_array) -> tuple[scipy.sparse.csr_array, Floats]:
    """The eigenvectors and non-zero eigenvalues of Aᵀ A, which has a small block a session.

    All blocks of one size are solved together.
    """
    gram = scipy.sparse.csr_array(columns.T @ columns)
    session = _session_labels(columns)[1]
    order = np.argsort(session, kind="stable")
    block_size = np.bincount(session)[session[order]]
    rotations = []
    variances = []
    for size in np.unique(block_size).tolist():
        members = order[block_size == size].reshape(-1, size)
        pairs = np.repeat(members, size, axis=1).ravel(), np.tile(members, size).ravel()
        values, vectors = np.linalg.eigh(gram[pairs].reshape(-1, size, size))
        block, axis = np.nonzero(values > _RANK_TOLERANCE * values[:, -1:])
        places = members[block].ravel(), np.repeat(np.arange(len(block)), size)
        entries = vectors[block, :, axis].ravel()
        rotations.append(
            scipy.sparse.csr_array((entries, places), shape=(len(session), len(block)))
        )
        variances.append(values[block, axis])
    return scipy.sparse.hstack(rotations, format="csr"), np.concatenate(variances)
