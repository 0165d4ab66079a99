"""Which TOAs the name in a noise key stands for: a backend, a band, or the value of a flag.

The PPTA's bands and groups are those of its third release's analysis codes, `singlePsrNoise.py`
and `ppta_dr3_models.py` in danielreardon/PPTA-DR3.
"""

import numpy as np

from campaign.readers.notes import Notes
from campaign.readers.timing.timing_data import BACKEND_FLAGS, Timing
from tasks.arrays import Booleans, Floats
from tasks.constants import DAY
from tasks.errors import InputError
from tasks.noise.ecorr import epochs, shares_epoch

EVERY_TOA = "all"
_USUAL_FLAGS = (*BACKEND_FLAGS, "fe", "be", "B")
"""The flags by which enterprise selects, in the order in which it prefers them."""
_EPTA_BANDS = {
    "Band.1": (0, 1000),
    "Band.2": (1000, 2000),
    "Band.3": (2000, 3000),
    "Band.4": (3000, 10000),
}
_PPTA_ECORR_BANDS = {"40CM": (0, 960), "20CM": (960, 2048), "10CM": (2048, 4032)}


class Selections:
    """The selections of one pulsar's TOAs."""

    def __init__(self, timing: Timing, is_ppta: bool, notes: Notes) -> None:
        self._timing = timing
        self._is_ppta = is_ppta
        self._notes = notes
        self.backends: list[str] = np.unique(timing.backends).tolist()

    def select(self, name: str) -> Booleans | None:
        """The TOAs of this name; None if there are none."""
        ways = [self._backend, self._explicit, self._flag_value, self._band]
        if self._is_ppta:
            ways = [self._backend, self._band, self._ppta_group, self._explicit, self._flag_value]
        for way in ways:
            chosen = way(name)
            if chosen is not None and chosen.any():
                return chosen
        return None

    def select_for_process(self, name: str) -> Booleans | None:
        """The TOAs of a process. A PPTA group's reach beyond the backend of the same name."""
        if self._is_ppta and (group := self._ppta_group(f"group_{name}")) is not None:
            is_band = self._band(name) is not None
            if group.any() and not is_band:
                return group
        return self.select(name)

    def _backend(self, name: str) -> Booleans | None:
        return self._timing.backends == name if name in self.backends else None

    def _explicit(self, name: str) -> Booleans | None:
        """Reads `all`, `<flag>:<value>`, `backend:<a>,<b>`, `freq:<MHz>:<MHz>` or `mjd:<a>:<b>`."""
        timing = self._timing
        if name in timing.selections:
            return timing.selections[name]
        if name in (EVERY_TOA, "gequad"):
            return np.ones(len(timing.toas), dtype=bool)
        flag, _, value = name.partition(":")
        if flag == "backend":
            return np.isin(timing.backends, value.split(","))
        if flag in ("freq", "mjd"):
            return _range_mask(timing.radio_mhz if flag == "freq" else timing.toas / DAY, value)
        if value and flag in timing.flags:
            return timing.flags[flag] == value
        if value and flag in BACKEND_FLAGS:
            return timing.backends == value
        return None

    def _flag_value(self, name: str) -> Booleans | None:
        """Reads `<value>` or `<flag>_<value>`, for whichever flag has that value."""
        flags = self._timing.flags
        found = {}
        for flag in sorted(flags, key=_preference):
            chosen = flags[flag] == name.removeprefix(f"{flag}_")
            if not chosen.any():
                chosen = flags[flag] == name
            if name and chosen.any():
                found[flag] = chosen
        if not found:
            return None
        flag, chosen = next(iter(found.items()))
        subject = f"{self._timing.name} {name} (-{flag})"
        if not all(np.array_equal(chosen, other) for other in found.values()):
            raise InputError(
                f"{self._timing.path}: a noise key of {self._timing.name} selects TOAs by {name}, "
                f"but the flags -{' and -'.join(found)} give that value to different TOAs. Say "
                f"which is meant: write it like {flag}:{name} in the key."
            )
        self._notes.add("Noise keys that name no backend select TOAs by this flag", subject)
        return chosen

    def _band(self, name: str) -> Booleans | None:
        radio_mhz = self._timing.radio_mhz
        if radio_mhz is None:
            return None
        if name in _EPTA_BANDS:
            low, high = _EPTA_BANDS[name]
            return (radio_mhz >= low) & (radio_mhz < high)
        chosen = _ppta_band(name, radio_mhz, self._timing.backends)
        if chosen is not None and not self._is_ppta:
            self._notes.add(
                "Bands are taken to be the PPTA's, which part at 960 and 2048 MHz",
                f"{self._timing.name} {name}",
            )
        return chosen

    def _ppta_group(self, name: str) -> Booleans | None:
        if not name.startswith("group_"):
            return None
        groups = self._timing.flags.get("group", self._timing.backends)
        return _group_mask(groups, name.removeprefix("group_"))


def _preference(flag: str) -> tuple[int, str]:
    return (_USUAL_FLAGS.index(flag) if flag in _USUAL_FLAGS else len(_USUAL_FLAGS)), flag


def _range_mask(values: np.ndarray | None, limits: str) -> Booleans | None:
    try:
        low, high = map(float, limits.split(":"))
    except ValueError:
        return None
    return None if values is None else (values >= low) & (values <= high)


def whole_backends(timing: Timing, chosen: Booleans) -> list[str]:
    """The backends that make up these TOAs; none if they hold only a part of one."""
    names = np.unique(timing.backends[chosen])
    return names.tolist() if np.array_equal(np.isin(timing.backends, names), chosen) else []


def epochs_keep_to_backends(timing: Timing, chosen: Booleans) -> bool:
    """Whether one ECORR on these TOAs is the same as one on each of their backends."""
    labels = epochs(timing.epoch_toas[chosen])
    backends = np.unique(timing.backends[chosen], return_inverse=True)[1]
    together = shares_epoch(labels)
    pairs = np.unique(np.column_stack([labels, backends])[together], axis=0)
    return len(pairs) == len(np.unique(labels[together]))


def _ppta_band(name: str, radio_mhz: Floats, backends: np.ndarray) -> Booleans | None:
    """The TOAs of the band of this name, if it is one."""
    uwl = _group_mask(backends, "UWL")
    bands = {
        "low": radio_mhz <= 960,
        "mid": (radio_mhz > 960) & (radio_mhz < 2048),
        "high": radio_mhz >= 2048,
        "all_uwl": uwl,
        "all_dr2": ~uwl,
    }
    for label, (low, high) in _PPTA_ECORR_BANDS.items():
        inside = (radio_mhz > low) & (radio_mhz < high)
        bands[label] = inside & ~uwl
        bands[f"{label}_uwl"] = inside & uwl
    return bands.get(name)


def _group_mask(groups: np.ndarray, name: str) -> Booleans:
    """A group takes in those whose names hold its own: CASPSR_40CM has UWL_CASPSR_40CM too."""
    return np.char.find(groups.astype(str), name) >= 0
