"""par/tim pairs, through PINT."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from campaign.readers.notes import Notes
from campaign.readers.par_noise import noise_values
from campaign.readers.text import pulsar_name
from campaign.readers.timing_data import Timing
from tasks.constants import DAY
from tasks.errors import InputError

_BACKEND_FLAGS = ("group", "g", "sys", "i", "f")
"""The flags that name a backend, in the order in which enterprise prefers them."""


def read_par_tim(par: Path, tim: Path, notes: Notes) -> Timing:
    try:
        from pint.models import get_model_and_toas
    except ImportError:
        raise InputError(
            f'{par} needs PINT to be read. In the clone of pta-campaign, run: pip install ".[pint]"'
        ) from None
    try:
        with _complaints() as complaints:
            model, toas = get_model_and_toas(str(par), str(tim))
            timing = _timing(model, toas, tim, notes)
    except InputError:
        raise
    except Exception as error:  # PINT raises many kinds, for bad files and failed downloads alike
        network = "\nIt needs the network, or its caches, for the ephemeris and clock corrections."
        raise InputError(
            f"PINT could not read {par} with {tim.name}: {type(error).__name__}: "
            f"{str(error).strip()}{network * isinstance(error, OSError | RuntimeError)}"
        ) from None
    for words in complaints:
        notes.add(f"PINT warned “{words.strip().splitlines()[0]}” of", timing.name)
    if toas.is_wideband():
        notes.add("Wideband DM measurements are not used, only the TOAs", timing.name)
    if not {"F0", "F1"} <= set(model.free_params):
        notes.add("Only fitted parameters are marginalized, and F0 or F1 is fixed in", timing.name)
    return timing


def _timing(model: Any, toas: Any, tim: Path, notes: Notes) -> Timing:
    from pint.residuals import Residuals

    place, name = model.get_psr_coords().icrs, pulsar_name(model.PSR.value)
    backends = np.array([_backend(flags) for flags in toas.table["flags"]])
    return Timing(
        tim,
        name,
        float(place.ra.radian),
        float(place.dec.radian),
        toas=np.asarray(model.get_barycentric_toas(toas).to_value("day"), dtype=float) * DAY,
        residuals=np.asarray(Residuals(toas, model).time_resids.to_value("s"), dtype=float),
        errors=toas.get_errors().to_value("s"),
        backends=backends,
        radio_mhz=np.asarray(model.barycentric_radio_freq(toas).to_value("MHz"), dtype=float),
        design=np.asarray(model.designmatrix(toas)[0], dtype=float),
        noise=noise_values(model, toas, name, backends, notes),
    )


def _backend(flags: Any) -> str:
    both = f"{flags['fe']}_{flags['be']}" if "fe" in flags and "be" in flags else ""
    return next((flags[name] for name in _BACKEND_FLAGS if name in flags), both)


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """PINT's warnings. The gravest, such as a missing clock correction, go through Loguru."""
    from loguru import logger

    def ours(record: Any) -> bool:
        return "reading_par_tim" in record["extra"]

    with suppress(ValueError):  # its default handler prints every debugging line
        logger.remove(0)
        logger.add(sys.stderr, filter=lambda record: not ours(record))
    found: list[str] = []
    sink = logger.add(found.append, level="WARNING", format="{message}", filter=ours)
    try:
        with logger.contextualize(reading_par_tim=True), warnings.catch_warnings(record=True) as w:
            warnings.simplefilter("always", UserWarning)
            yield found
        found += [str(each.message) for each in w if issubclass(each.category, UserWarning)]
    finally:
        logger.remove(sink)
