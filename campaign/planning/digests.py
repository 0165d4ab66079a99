"""A short fingerprint of a pulsar, by which a folder knows that its input has not changed."""

import hashlib

import numpy as np

from tasks.noise.pulsar import Pulsar


def digest(pulsar: Pulsar) -> str:
    """Of all that results depend on. Computed values are rounded, since their last bits vary."""
    spectra = [
        (p.log10_amplitude, p.gamma, p.components, p.span, p.chromatic_index)
        for p in pulsar.processes
    ]
    exact = (
        pulsar.toas,
        pulsar.epoch,
        pulsar.radio_mhz,
        pulsar.residuals,
        np.round([pulsar.ra, pulsar.dec], 10),
    )
    rounded = (
        pulsar.white,
        pulsar.jitter,
        spectra,
        None if pulsar.design is None else np.round(unit_columns(pulsar.design), 6) + 0.0,
    )
    summed = hashlib.sha256()
    for values, kind in [*((each, "<f8") for each in exact), *((each, "<f4") for each in rounded)]:
        summed.update(b"none" if values is None else np.asarray(values, kind).tobytes() + b"end")
    return summed.hexdigest()[:16]


def unit_columns(design: np.ndarray) -> np.ndarray:
    largest = np.abs(design).max(axis=0)
    return design / np.where(largest > 0, largest, 1)
