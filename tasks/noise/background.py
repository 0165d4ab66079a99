"""A red process with one spectrum in every pulsar, and how it is correlated between them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import xlogy

from tasks.arrays import Floats
from tasks.noise.power_law import PowerLaw

Correlation = Literal["hellings-downs", "none", "monopole", "dipole"]
MOST_CORRELATED = 30
"""A posterior leaves any higher frequencies uncorrelated, since the cost goes as the cube."""
COMPONENTS = 30
GAMMA = 13 / 3
"""The index that a population of circular binaries gives."""


@dataclass(frozen=True)
class Background:
    """A power law in `components` pairs of sines and cosines, on the span of the whole array."""

    log10_amplitude: float
    gamma: float = GAMMA
    components: int = COMPONENTS
    correlation: Correlation = "hellings-downs"

    def deviations(self, span: float) -> Floats:
        """The standard deviation of the sine, and of the cosine, at each frequency k / span."""
        process = PowerLaw("common", self.log10_amplitude, self.gamma, self.components, span)
        return process.deviations()


def correlations(kind: Correlation, directions: Floats) -> Floats:
    """Γ between pulsars in these directions, shape (pulsar, pulsar), with 1 on the diagonal.

    Gravitational waves give Hellings and Downs's Γ = 1.5 x ln x − x/4 + ½, for x = (1 − cos θ)/2.
    An error of the clock gives a monopole, Γ = 1, and one of the ephemeris a dipole, Γ = cos θ.
    """
    cos = np.clip(directions @ directions.T, -1, 1)
    x = (1 - cos) / 2
    matrix = {
        "hellings-downs": 1.5 * xlogy(x, x) - x / 4 + 0.5,
        "none": np.zeros_like(cos),
        "monopole": np.ones_like(cos),
        "dipole": cos,
    }[kind]
    np.fill_diagonal(matrix, 1)
    return matrix


def mixing_matrix(kind: Correlation, directions: Floats) -> Floats:
    """Γ^½, which turns independent unit normals on (pulsar, …) into correlated ones."""
    values, vectors = np.linalg.eigh(correlations(kind, directions))
    roots = np.sqrt(np.where(values > 1e-12 * values[-1], values, 0))
    return vectors * roots @ vectors.T
