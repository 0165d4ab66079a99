"""A short fingerprint of a pulsar, by which a folder knows that its input has not changed."""

import hashlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from tasks.noise.power_law import SOLAR_WIND
from tasks.noise.pulsar import Pulsar


def digest(pulsar: Pulsar) -> str:
    """Hash all that results depend on. Computed values are rounded, since their last bits vary."""
    spectra = [
        (p.log10_amplitude, p.gamma, p.components, p.span, p.chromatic_index)
        for p in pulsar.processes
    ]
    exact = (
        pulsar.toas,
        pulsar.epoch,
        pulsar.radio_mhz if _is_chromatic(pulsar) else None,
        None if _has_delays(pulsar) else pulsar.residuals,
        np.round([pulsar.ra, pulsar.dec], 10),
    )
    rounded = (
        pulsar.white,
        pulsar.jitter,
        spectra,
        _rounded_columns(pulsar.design),
        *_rarer_terms(pulsar),
    )
    summed = hashlib.sha256()
    for values, kind in [*((each, "<f8") for each in exact), *((each, "<f4") for each in rounded)]:
        summed.update(b"none" if values is None else np.asarray(values, kind).tobytes() + b"end")
    return summed.hexdigest()[:16]


def _rarer_terms(pulsar: Pulsar) -> Iterator[ArrayLike | None]:
    """Yield the values of the terms that only some pulsars have."""
    for number, each in enumerate(pulsar.processes):
        if each.f_max or each.log_spaced or each.low_components:
            yield [number, *(each.frequencies() * each.span)]
        if each.scope:
            yield [number, *pulsar.rows(each.scope)]
        if each.name == SOLAR_WIND:
            yield [number]
            yield pulsar.solar_path
    if pulsar.residuals is not None and _has_delays(pulsar):
        yield np.round(pulsar.residuals, 11) + 0.0
    if pulsar.dm_design is not None:
        yield pulsar.dm_errors
        yield _rounded_columns(pulsar.dm_design)


def _is_chromatic(pulsar: Pulsar) -> bool:
    indices = [each.chromatic_index for each in pulsar.processes]
    indices += [each.chromatic_index for each in pulsar.delays]
    return any(indices) or pulsar.dm_design is not None


def _has_delays(pulsar: Pulsar) -> bool:
    """Its residuals are then computed values too."""
    return bool(pulsar.delays) or pulsar.dm_design is not None


def _rounded_columns(design: np.ndarray | None) -> np.ndarray | None:
    return None if design is None else np.round(unit_columns(design), 6) + 0.0


def unit_columns(design: np.ndarray) -> np.ndarray:
    largest = np.abs(design).max(axis=0)
    return design / np.where(largest > 0, largest, 1)
