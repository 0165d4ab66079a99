"""What noise keys mean, as enterprise, its extensions, discovery, PAL2 and TempoNest spell them."""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from tasks.noise.power_law import SOLAR_WIND
from tasks.noise.pulsar import DELAYS

WHITE = "white"
"""The `Meaning.term` of EFAC, EQUAD and ECORR."""
OTHER_BACKENDS = "*"
"""The selection of a white-noise key that names none: each backend with no key of its own."""
NOT_NOISE = re.compile(
    r"nmodel|comment|(ln|log_?)(l|like|likelihood|post|posterior|prior)|(chain|pt_chain)_accept",
    re.I,
)
"""What samplers write beside the noise values."""

_WHITE_PARAMETERS = {
    "efac": "efac",
    "t2equad": "log10_t2equad|t2equad",
    "tnequad": "log10_tnequad|tnequad",
    "equad": "log10_equad|equad",
    "ecorr": "log10_ecorr|ecorr|jitter_q",
    "dmefac": "dmefac",
    "dmequad": "log10_dmequad",
    "dmjump": "dmjump",
}
_SELECTION = r"_(?P<selection>.+?)"
_PROCESS_STEMS = (
    ("red", "red_noise"),
    ("red", "rn|rednoise|red"),
    ("red", ""),
    ("DM", "dm_gp|dmgp|dm_noise|dm"),
    ("chromatic", r"cn_(?P<index>-?\d+(?:\.\d*)?)_gp"),
    ("chromatic", "chrom_gp|chromatic_gp|chrom_noise|chromatic|chrom|cn_gp"),
    ("high-frequency", "hf_noise"),
    (SOLAR_WIND, "gp_sw"),
    (SOLAR_WIND, "sw_gp"),
    ("common", "(?:gwb?|crn|curn|hd)(?:_(?:crn|curn|hd))?"),
    ("DM", f"dm_gp{_SELECTION}"),
    ("chromatic", rf"cn_(?P<index>-?\d+(?:\.\d*)?)_gp{_SELECTION}"),
    ("chromatic", f"chrom_gp{_SELECTION}"),
    ("band", f"(?:band_noise|red_noise_band){_SELECTION}"),
    ("group", f"(?:group_noise|system_noise|sys_noise|red_noise|rednoise){_SELECTION}"),
)
_PROCESS_PARAMETERS = {
    "log10_A": "log10_A",
    "gamma": "gamma|spec_ind",
    "components": "components|nmodes",
    "idx": "idx|alpha",
    "Tspan": "Tspan",
    "fmax": "fmax",
    "logf": "logf",
    "nlog": "nlog",
    "log_factor": "log_factor",
}
_WHOLE_KEYS = {
    "rn-amplitude": "red_noise_log10_A",
    "rn-spectral-index": "red_noise_gamma",
    "dm-amplitude": "dm_gp_log10_A",
    "dm-spectral-index": "dm_gp_gamma",
    "redamp": "red_noise_log10_A",
    "redslope": "red_noise_gamma",
    "dmamp": "dm_gp_log10_A",
    "dmslope": "dm_gp_gamma",
    "log10_a_gw": "gw_log10_A",
    "gamma_gw": "gw_gamma",
    "n_earth_n_earth": "n_earth",
    "sw_n_earth": "n_earth",
    "solar_n_earth": "n_earth",
    "solardm_n_earth": "n_earth",
    "basis_ecorr_log10_ecorr": "basis_ecorr_all_log10_ecorr",
}
_PPTA_ECORR = re.compile(r"basis_ecorr_(.+)_log10_ecorr")
_NOT_A_GROUP = re.compile(r"(40|20|10)CM(_uwl)?|all(_uwl|_dr2)?|group_.+|.+:.+")


class Meaning(NamedTuple):
    term: str
    """`WHITE`, the name of a process, or the name of a class of delay."""
    label: str
    """The name of its selection of TOAs; for a delay, its stem."""
    parameter: str
    chromatic_index: float | None = None
    """What tells one chromatic process from another."""


@cache
def meaning(key: str) -> tuple[Meaning, int] | None:
    """The meaning of a key that has no pulsar's name, and the rank of its spelling.

    Of two keys with one meaning, the one of lower rank is used.
    """
    key = _WHOLE_KEYS.get(key.lower(), key)
    for rank, (term, pattern, parameter) in enumerate(_patterns()):
        if not (match := pattern.fullmatch(key)):
            continue
        parts = match.groupdict()
        if term == WHITE:
            label = OTHER_BACKENDS if parts.get("selection") is None else parts["selection"]
        else:
            label = parts.get("stem") or _drop_repeat(parts.get("selection") or "")
        index = float(parts.get("index") or 4) if term == "chromatic" else None
        return Meaning(term, label, parameter, index), rank
    return None


def _drop_repeat(selection: str) -> str:
    """enterprise repeats a selection's name where the signal's has it too: `band_noise_mid_mid`."""
    first, _, second = selection.partition("_")
    return first if first == second else selection


@cache
def _patterns() -> list[tuple[str, re.Pattern[str], str]]:
    """The spellings, compiled on first use, since a simulation reads no key."""
    return [
        (term, re.compile(pattern, re.IGNORECASE), parameter)
        for term, pattern, parameter in _spellings()
    ]


def _spellings() -> Iterator[tuple[str, str, str]]:
    """Each term, a pattern for one of its keys, and the parameter which that key gives."""
    for kind in DELAYS:
        for field, names in kind.KEYS.items():
            pattern = f"(?P<stem>{kind.STEM})(?:^|_)(?:{'|'.join(names)})"
            yield kind.__name__, pattern, field
    for process, stem in _PROCESS_STEMS:
        for parameter, spelling in _PROCESS_PARAMETERS.items():
            if parameter != "idx" or process in ("DM", "chromatic"):
                yield process, f"(?:{stem})(?:^|_)(?:{spelling})", parameter
    yield WHITE, f"basis_ecorr{_SELECTION}_log10_ecorr", "ecorr"
    for parameter, spelling in _WHITE_PARAMETERS.items():
        yield WHITE, f"(?:(?P<selection>.*?)_)??(?:{spelling})", parameter
    for parameter, spelling in _WHITE_PARAMETERS.items():
        yield WHITE, f"(?:{spelling})[-_](?P<selection>.+)", parameter


def is_ppta(keys: Iterable[str]) -> bool:
    """Only the PPTA parts its ECORRs by the ultra-wide-band receiver (UWL) and the data before."""
    return any(key.endswith(("_uwl_log10_ecorr", "_all_dr2_log10_ecorr")) for key in keys)


def respell_ppta(key: str) -> str:
    """The PPTA's files give a group's ECORR with and without the word `group`."""
    match = _PPTA_ECORR.fullmatch(key)
    if match and not _NOT_A_GROUP.fullmatch(match[1]):
        return f"basis_ecorr_group_{match[1]}_log10_ecorr"
    return key
