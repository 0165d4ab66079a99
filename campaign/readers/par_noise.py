"""The noise values of a par file, from PINT's model of it, under enterprise's keys."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from campaign.readers.notes import Notes

_WHITE = {"EFAC": "efac", "EQUAD": "log10_t2equad", "TNEQ": "log10_tnequad", "ECORR": "log10_ecorr"}
_PROCESSES = {"PLRedNoise": ("red_noise", "red"), "PLDMNoise": ("dm_gp", "dm_gp")}
_OF_A_POWER_LAW = {"RNAMP", "RNIDX", "TNREDAMP", "TNREDGAM", "TNREDC"}
_OF_A_POWER_LAW |= {"TNDMAMP", "TNDMGAM", "TNDMC"}


def noise_values(
    model: Any, toas: Any, name: str, backends: np.ndarray, notes: Notes
) -> dict[str, Any]:
    """What has no such key keeps PINT's name, and so is reported as unused."""
    values: dict[str, Any] = {}
    white: dict[str, list[Any]] = defaultdict(list)
    for component in model.components.values():
        if not type(component).__module__.endswith("noise_model"):
            continue
        if type(component).__name__ in _PROCESSES:
            values |= _power_law(component)
        for parameter in _given(component):
            suffix = _WHITE.get(getattr(parameter, "prefix", ""))
            if suffix and (chosen := _whole_backends(parameter, toas, backends)):
                for backend in chosen:
                    white[f"{backend}_{suffix}"].append(parameter.quantity)
            elif parameter.name not in _OF_A_POWER_LAW:
                values[parameter.name] = parameter.value
    values |= {key: _combined(key, sizes) for key, sizes in white.items()}
    if any(key.endswith("tnequad") for key in values):
        notes.add("TNEQ is read as TempoNest's efac²σ² + equad², where PINT scales it too", name)
    return {f"{name}_{key}": value for key, value in values.items()}


def _power_law(component: Any) -> dict[str, Any]:
    amplitude, gamma, components = component.get_plc_vals()[:3]
    stem, count = _PROCESSES[type(component).__name__]
    return {
        f"{stem}_log10_A": math.log10(amplitude),
        f"{stem}_gamma": float(gamma),
        f"{count}_components": components,
    }


def _given(component: Any) -> list[Any]:
    """The parameters that the file sets. PINT restates each TNEQ as an EQUAD, which is left out."""
    given = [each for key in component.params if (each := getattr(component, key)).value]
    restated = [(each.key, each.key_value) for each in given if each.name.startswith("TNEQ")]
    return [
        each
        for each in given
        if not (each.name.startswith("EQUAD") and (each.key, each.key_value) in restated)
    ]


def _whole_backends(parameter: Any, toas: Any, backends: np.ndarray) -> set[str]:
    """The backends that it selects; none if it selects a part of one."""
    rows = parameter.select_toa_mask(toas)
    chosen = backends[rows] if len(rows) else backends[:0]
    return set(chosen.tolist()) if np.isin(backends, chosen).sum() == len(rows) else set()


def _combined(key: str, sizes: list[Any]) -> float:
    """Where selections overlap, EFACs multiply and the others add in quadrature, as in PINT."""
    if key.endswith("efac"):
        return math.prod(float(each) for each in sizes)
    return math.log10(math.hypot(*(each.to("s").value for each in sizes)))
