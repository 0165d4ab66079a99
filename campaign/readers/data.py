"""From the paths that a user gave to pulsars with their noise. Each kind of file has its reader."""

import glob
import itertools
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from campaign.readers.noise_values import with_noise_values
from campaign.readers.notes import Notes
from campaign.readers.timing_data import Timing
from campaign.readers.toa_table import read_toa_table
from tasks.errors import InputError
from tasks.noise.pulsar import Pulsar
from tasks.noise.timing_model import design_matrix
from tasks.sky.geometry import direction, separation

_PICKLES = {".pkl", ".pickle", ".hkl"}
_DATA_IN_FOLDERS = {".feather", ".par", ".tim", ".csv", ".tsv", *_PICKLES}
_NOISE_IN_FOLDERS = {".json", ".txt"}


def read_data(
    patterns: list[str],
    noise_patterns: list[str],
    timing_model: str | None,
    notes: Notes,
    *,
    excluded: Sequence[str] = (),
    overrides: Mapping[str, float] | None = None,
) -> list[Pulsar]:
    """Pulsars come in the order of their names, whatever the order of the files."""
    noise_paths = _expand(noise_patterns, _NOISE_IN_FOLDERS, Notes())
    paths = _expand(patterns, _DATA_IN_FOLDERS, notes, known=noise_paths)
    timings = _distinct(_read_all(paths, notes), notes)
    for timing in timings:
        if timing.design is None:
            timing.design = design_matrix(timing.toas, timing_model or "spin")
            notes.add(
                f"With no design matrix, the timing model is `{timing_model or 'spin'}`",
                timing.name,
            )
        elif timing_model:
            notes.add(
                "--timing-model does not apply to pulsars with their own design matrix", timing.name
            )
    return with_noise_values(timings, noise_paths, overrides or {}, notes)


def _expand(
    patterns: list[str], in_folders: set[str], notes: Notes, known: Sequence[Path] = ()
) -> list[Path]:
    paths = []
    for pattern in patterns:
        found = [pattern] if Path(pattern).exists() else sorted(glob.glob(pattern))  # noqa: PTH207
        if not found:
            raise InputError(f"there is no file {pattern}.")
        for path in map(Path, found):
            if not path.is_dir():
                paths.append(path)
                continue
            inside = [
                p for p in sorted(path.iterdir()) if not p.name.startswith(".") and p not in known
            ]
            wanted = [p for p in inside if p.suffix.lower() in in_folders and p.is_file()]
            if not wanted:
                raise InputError(
                    f"the folder {path} has no {', '.join(sorted(in_folders - _PICKLES))} file."
                )
            notes.add(
                f"In {path.name}/, these are not read", *(p.name for p in inside if p not in wanted)
            )
            paths += wanted
    return paths


def _read_all(paths: list[Path], notes: Notes) -> list[Timing]:
    timings = []
    for path in paths:
        start, suffix = _first_bytes(path), path.suffix.lower()
        if start[:1] == b"\x80" or _PICKLES & set(path.suffixes):
            raise InputError(
                f"{path} is a pickle, which can run any code when it is read, so it is not. If "
                "you trust it, "
                "convert it where enterprise is installed:\n    python -c 'import pickle, sys; "
                'd = pickle.load(open(sys.argv[1], "rb")); [p.to_feather(p.name + ".feather") '
                f"for p in (d if isinstance(d, list) else [d])]' {shlex.quote(str(path))}"
            )
        if suffix == ".feather" or start == b"ARROW1":
            from campaign.readers.feather import read_feather

            timings.append(read_feather(path, notes))
        elif suffix not in (".par", ".tim"):
            timings += read_toa_table(path, notes)
    for par, tim in _pairs(paths):
        from campaign.readers.partim import read_par_tim

        timings.append(read_par_tim(par, tim, notes))
    return timings


def _first_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(6)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _pairs(paths: list[Path]) -> list[tuple[Path, Path]]:
    """A par file goes with the tim file whose name is the same up to a dot or an underscore."""
    pars, tims = ([p for p in paths if p.suffix.lower() == suffix] for suffix in (".par", ".tim"))
    if len(pars) == len(tims) == 1:
        return [(pars[0], tims[0])]
    pairs = []
    for par in pars:
        stem = par.name.split(".")[0]
        mates = [t for t in tims if t.name.split(".")[0] == stem]
        mates = mates or [
            t for t in tims if t.name.split(".")[0].split("_")[0] == stem.split("_")[0]
        ]
        if len(set(mates)) != 1:
            raise InputError(
                f"{par} needs one .tim file of the same name, and {len(mates)} were given."
            )
        pairs.append((par, mates[0]))
    if lonely := [tim for tim in tims if tim not in {pair[1] for pair in pairs}]:
        raise InputError(f"{lonely[0]} needs a .par file of the same name, and none was given.")
    return pairs


def _distinct(timings: list[Timing], notes: Notes) -> list[Timing]:
    by_name: dict[str, Timing] = {}
    for timing in timings:
        first = by_name.setdefault(timing.name, timing)
        if first is timing:
            continue
        same = all(
            np.array_equal(getattr(first, n), getattr(timing, n))
            for n in ("toas", "residuals", "errors", "design")
        )
        if not same or first.noise != timing.noise:
            raise InputError(
                f"{timing.name} is given twice, with different data, in {first.path} and "
                f"{timing.path}. Keep one."
            )
        notes.add("Pulsars given twice, with the same data, count once", timing.name)
    kept = [by_name[name] for name in sorted(by_name)]
    for b, j in itertools.product(*([t for t in kept if t.name[0] == letter] for letter in "BJ")):
        if separation(direction(b.ra, b.dec), direction(j.ra, j.dec)) < np.radians(0.8):
            notes.add(
                "These may be one pulsar under two names, and are counted as two",
                f"{b.name} and {j.name}",
            )
    return kept
