"""par/tim pairs, through PINT."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from campaign.readers.notes import Notes
from campaign.readers.text import pulsar_name
from campaign.readers.timing import Timing
from tasks.errors import InputError
from tasks.model.constants import DAY

_BACKEND_FLAGS = ("group", "g", "sys", "i", "f")
"""The flags that name a backend, in the order in which enterprise prefers them."""
_WHITE = {"EFAC": "efac", "EQUAD": "log10_t2equad", "ECORR": "log10_ecorr"}
_PROCESSES = {"PLRedNoise": ("red_noise", "red"), "PLDMNoise": ("dm_gp", "dm_gp")}


def read_par_tim(par: Path, tim: Path, notes: Notes) -> Timing:
    try:
        from loguru import logger
        from pint.models import get_model_and_toas
        from pint.residuals import Residuals
    except ImportError:
        raise InputError(
            f'{par} needs PINT to be read. In the clone of pta-campaign, run: pip install ".[pint]"'
        ) from None
    logger.disable("pint")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            model, toas = get_model_and_toas(str(par), str(tim))
            place = model.get_psr_coords().icrs
            name, backends = (
                pulsar_name(model.PSR.value),
                np.array([_backend(flags) for flags in toas.table["flags"]]),
            )
            timing = Timing(
                tim,
                name,
                float(place.ra.radian),
                float(place.dec.radian),
                toas=np.asarray(model.get_barycentric_toas(toas).to_value("day"), dtype=float)
                * DAY,
                residuals=np.asarray(Residuals(toas, model).time_resids.to_value("s"), dtype=float),
                errors=toas.get_errors().to_value("s"),
                backends=backends,
                radio_mhz=np.asarray(
                    model.barycentric_radio_freq(toas).to_value("MHz"), dtype=float
                ),
                design=np.asarray(model.designmatrix(toas)[0], dtype=float),
                noise=_noise_values(model, toas, name, backends),
            )
    except InputError:
        raise
    except Exception as error:  # PINT raises many kinds, for bad files and failed downloads alike
        raise InputError(
            f"PINT could not read {par} with {tim.name}: {type(error).__name__}: {error}. "
            "It needs the network, or its caches, for the ephemeris and the clock corrections."
        ) from None
    finally:
        logger.enable("pint")
    for each in caught:
        if each.category is UserWarning:
            notes.add(f"PINT warned “{str(each.message).splitlines()[0]}” of", name)
    if toas.is_wideband():
        notes.add("Wideband DM measurements are not used, only the TOAs", name)
    return timing


def _backend(flags: Any) -> str:
    both = f"{flags['fe']}_{flags['be']}" if "fe" in flags and "be" in flags else ""
    return next((flags[name] for name in _BACKEND_FLAGS if name in flags), both)


def _noise_values(model: Any, toas: Any, name: str, backends: np.ndarray) -> dict[str, Any]:
    """The par file's noise values under enterprise's keys. What cannot be put so keeps PINT's name,
    and is reported as unused."""
    values: dict[str, Any] = {}
    for component in getattr(model, "NoiseComponent_list", []):
        kind = type(component).__name__
        if kind in _PROCESSES:
            amplitude, gamma, components = component.get_plc_vals()[:3]
            stem, count = _PROCESSES[kind]
            values |= {
                f"{name}_{stem}_log10_A": math.log10(amplitude),
                f"{name}_{stem}_gamma": float(gamma),
            }
            values[f"{name}_{count}_components"] = components
            continue
        for key in component.params:
            parameter = getattr(component, key)
            if not parameter.value or key.startswith("TNEQ"):  # PINT restates TNEQ as EQUAD
                continue
            suffix = _WHITE.get(getattr(parameter, "prefix", ""))
            rows = parameter.select_toa_mask(toas) if suffix else []
            if not suffix or not len(rows) or np.isin(backends, backends[rows]).sum() != len(rows):
                values[f"{name}_{key}"] = parameter.value
                continue
            value = (
                parameter.value
                if suffix == "efac"
                else math.log10(parameter.quantity.to_value("s"))
            )
            values |= {
                f"{name}_{backend}_{suffix}": float(value) for backend in set(backends[rows])
            }
    return values
