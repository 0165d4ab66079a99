"""White noise as variance components: N = N₀ + Σ θ_i C_i.

Each backend has θ = EFAC² and θ = EFAC² EQUAD², and each selection with epochs of several TOAs has
θ = ECORR². In these, unlike in their logarithms, the likelihood is nearly a parabola, even about
zero. The EFAC and EQUAD of a selection that is no backend stay as they were given.

Every C_i is a sum of u uᵀ over *probes* u, each of which is one TOA or one epoch.
"""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from tasks.arrays import Floats, Integers
from tasks.noise import ecorr
from tasks.noise.pulsar import Pulsar, selected_terms
from tasks.noise.white import Selected, WhiteNoise, toa_deviations

Kind = Literal["efac", "t2equad", "ecorr"]

_SMALLEST = 1e-6
"""The least θ, in units of its `scale`. It is not zero, since noise files hold logarithms."""
_EQUAL_ERRORS = 0.05
"""Where stated variances differ by less than this share, an EQUAD is only another EFAC."""


class Component(NamedTuple):
    term: int
    """Its place in `Pulsar.backends`."""
    kind: Kind


class Variances:
    """The components of one pulsar. Arrays of θ follow the order of `components`."""

    def __init__(self, pulsar: Pulsar) -> None:
        assert pulsar.errors is not None
        self._terms = terms = selected_terms(pulsar)
        self.components = _components(pulsar.toas, terms)
        self.is_efac = np.array([each.kind == "efac" for each in self.components])
        self._fixed, stated, factor = _other_selections(pulsar.errors, terms)

        toas = len(pulsar.toas)
        self._of_toas = np.zeros((toas, len(self.components)))
        self.scale = np.ones(len(self.components))
        """The size at which each θ begins to matter."""
        is_redundant = np.zeros(len(self.components), dtype=bool)
        for number, (term, kind) in enumerate(self.components):
            rows = terms[term][1]
            if kind == "efac":
                self._of_toas[rows, number] = stated[rows]
                continue
            self.scale[number] = stated[rows].min()
            if kind == "t2equad":
                self._of_toas[rows, number] = factor[rows]
                is_redundant[number] = stated[rows].std() < _EQUAL_ERRORS * stated[rows].mean()

        self.lowest = _SMALLEST * self.scale
        given = [_variance(terms[term][0], kind) for term, kind in self.components]
        self.given = np.maximum(given, self.lowest)
        self.highest = np.where(is_redundant, self.given, np.inf)

        self._epoch, self._owner = self._label_epochs(pulsar.epoch_toas)
        epochs, owners = self._epoch_probes()
        self.probes = sparse.hstack([sparse.eye_array(toas), epochs], format="csc")
        """On (TOA, probe): first each TOA, and then each epoch of each ECORR."""
        of_epochs = owners[:, None] == np.arange(len(self.components))
        self.loadings = sparse.csr_array(np.vstack([self._of_toas, of_epochs]))
        """The weight of each probe in each C_i: (probe, component)."""
        self.groups = np.concatenate([self._of_toas[:, self.is_efac].argmax(axis=1), -1 - owners])
        """A label that the probes of one backend's TOAs share, and so do those of one ECORR."""

    def deviations(self, theta: Floats) -> Floats:
        """Return the standard deviation of each TOA's own noise."""
        return np.sqrt(self._fixed + self._of_toas @ theta)

    def jitter_directions(self, theta: Floats, weights: Floats) -> tuple[sparse.csr_array, Floats]:
        """Return `ecorr.directions`, for TOAs that have been multiplied by `weights`."""
        jitter = np.where(self._owner >= 0, np.sqrt(theta)[self._owner], 0)
        return ecorr.directions(self._epoch, (jitter.T * weights).T)

    def backends(self, theta: Floats) -> tuple[WhiteNoise, ...]:
        """Return the pulsar's white-noise terms with these values."""
        terms = [term for term, _ in self._terms]
        for (number, kind), size in zip(self.components, np.sqrt(theta).tolist(), strict=True):
            term = terms[number]
            if kind == "efac":
                terms[number] = replace(term, efac=size, tnequad=0.0)
            elif kind == "t2equad":
                terms[number] = replace(term, t2equad=size / term.efac)
            else:
                terms[number] = replace(term, ecorr=size)
        return tuple(terms)

    def _label_epochs(self, toas: Floats) -> tuple[Integers, Integers]:
        """Return `Pulsar.epoch`, and in its shape the component of each ECORR, or −1 for none."""
        numbered = [
            (replace(self._terms[term][0], ecorr=number + 1), self._terms[term][1])
            for number, (term, kind) in enumerate(self.components)
            if kind == "ecorr"
        ]
        epoch, sizes = ecorr.epoch_and_jitter(toas, numbered)
        if epoch is None or sizes is None:
            return np.zeros(len(toas), dtype=int), np.full(len(toas), -1)
        return epoch, sizes.astype(int) - 1

    def _epoch_probes(self) -> tuple[sparse.csr_array, Integers]:
        """Return the epochs' columns of ones, and the component of each."""
        epoch, owner = (each.reshape(len(each), -1) for each in (self._epoch, self._owner))
        labels, first = np.unique(epoch[owner >= 0], return_index=True)
        return ecorr.epoch_columns(epoch, 1.0 * (owner >= 0))[:, labels], owner[owner >= 0][first]


def _components(toas: Floats, terms: Selected) -> list[Component]:
    components = []
    for number, (term, rows) in enumerate(terms):
        if term.is_backend:
            components += [Component(number, "efac"), Component(number, "t2equad")]
        has_epochs = np.any(np.diff(np.sort(toas[rows])) < ecorr.EPOCH_SECONDS)
        if has_epochs and (term.is_backend or term.ecorr):
            components.append(Component(number, "ecorr"))
    return components


def _variance(term: WhiteNoise, kind: Kind) -> float:
    if kind == "t2equad":
        return (term.efac * term.t2equad) ** 2 + term.tnequad**2
    return getattr(term, kind) ** 2


def _other_selections(errors: Floats, terms: Selected) -> tuple[Floats, Floats, Floats]:
    """Return a, b and c, such that a TOA's variance is a + EFAC² b + EFAC² EQUAD² c."""
    others = [(term, rows) for term, rows in terms if not term.is_backend]
    added = [(replace(term, t2equad=0.0), rows) for term, rows in others]
    scaled = [(replace(term, tnequad=0.0), rows) for term, rows in others]
    factors = [(replace(term, t2equad=0.0), rows) for term, rows in scaled]
    return (
        toa_deviations(np.zeros_like(errors), added) ** 2,
        toa_deviations(errors, scaled) ** 2,
        toa_deviations(np.ones_like(errors), factors) ** 2,
    )
