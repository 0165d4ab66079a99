"""What the PPTA's third data release leaves out of its noise files.

The bands, the groups and the frequencies of each process are those of its analysis codes,
`singlePsrNoise.py` and `ppta_dr3_models.py` in danielreardon/PPTA-DR3.
"""

import re
from collections.abc import Iterable

import numpy as np

from tasks.arrays import Booleans, Floats
from tasks.constants import DAY
from tasks.noise.power_law import SOLAR_WIND

SHORTEST_PERIOD = {
    "red": 240 * DAY,
    "own background": 240 * DAY,
    "chromatic": 240 * DAY,
    "DM": 60 * DAY,
    "band": 60 * DAY,
    SOLAR_WIND: 60 * DAY,
    "high-frequency": 30 * DAY,
    "group": 30 * DAY,
}
"""A process has as many pairs as its shortest period goes into the span."""
_ECORR_BANDS = {"40CM": (0, 960), "20CM": (960, 2048), "10CM": (2048, 4032)}
_ECORR = re.compile(r"basis_ecorr_(.+)_log10_ecorr")
_NOT_A_GROUP = re.compile(r"(40|20|10)CM(_uwl)?|all(_uwl|_dr2)?|group_.+|.+:.+")


def recognizes(keys: Iterable[str]) -> bool:
    """Only the PPTA parts its ECORRs by the ultra-wide-band receiver (UWL) and the data before."""
    return any(key.endswith(("_uwl_log10_ecorr", "_all_dr2_log10_ecorr")) for key in keys)


def respelled(key: str) -> str:
    """The files give a group's ECORR with and without the word `group`."""
    match = _ECORR.fullmatch(key)
    if match and not _NOT_A_GROUP.fullmatch(match[1]):
        return f"basis_ecorr_group_{match[1]}_log10_ecorr"
    return key


def band(name: str, radio_mhz: Floats, backends: np.ndarray) -> Booleans | None:
    """The TOAs of the band of this name, if it is one."""
    uwl = containing(backends, "UWL")
    bands = {
        "low": radio_mhz <= 960,
        "mid": (radio_mhz > 960) & (radio_mhz < 2048),
        "high": radio_mhz >= 2048,
        "all_uwl": uwl,
        "all_dr2": ~uwl,
    }
    for label, (low, high) in _ECORR_BANDS.items():
        inside = (radio_mhz > low) & (radio_mhz < high)
        bands[label] = inside & ~uwl
        bands[f"{label}_uwl"] = inside & uwl
    return bands.get(name)


def containing(groups: np.ndarray, name: str) -> Booleans:
    """A group takes in those whose names hold its own: CASPSR_40CM has UWL_CASPSR_40CM too."""
    return np.char.find(groups.astype(str), name) >= 0
