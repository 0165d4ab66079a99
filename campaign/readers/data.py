"""Reads a user's paths into pulsars: finds the files, picks each one's reader, and adds noise."""

import glob
import re
import shlex
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

from campaign.arguments import DmConvention, require_text
from campaign.readers.distances.choice import Distances
from campaign.readers.memory import require_few_pulsars, require_memory_to_whiten
from campaign.readers.names import other_names, whole_name
from campaign.readers.noise.conventions import apply_conventions
from campaign.readers.noise.values import build_pulsars
from campaign.readers.notes import Notes
from campaign.readers.partim.pairs import read_par_tim
from campaign.readers.partim.par_file import names_in
from campaign.readers.partim.tim_file import included_files
from campaign.readers.tables.in_memory import InMemory, Origin
from campaign.readers.text import plain, pulsar_name, read_bytes
from campaign.readers.timing.duplicates import distinct
from campaign.readers.timing.lost_phase import require_phase
from campaign.readers.timing.timing_data import Timing
from campaign.readers.timing.toa_table import read_toa_table
from tasks.errors import InputError
from tasks.noise.pulsar import Pulsar, design_matrix
from tasks.noise.stacking import stack
from tasks.signals.pulsar_distance import PulsarDistance

_PICKLES = {".pkl", ".pickle", ".hkl"}
_HDF5 = {".hdf5", ".h5", ".hdf"}
_DATA_IN_FOLDERS = {".feather", ".par", ".tim", ".csv", ".tsv", *_HDF5, *_PICKLES}
_NOISE_IN_FOLDERS = {".json", ".txt"}


def read_data(
    patterns: Sequence[str | InMemory],
    noise_patterns: Sequence[str | InMemory],
    timing_model: str | None,
    notes: Notes,
    *,
    excluded: Sequence[str] = (),
    overrides: Mapping[str, float] | None = None,
    distances: Distances | None = None,
    dm_convention: DmConvention | None = None,
) -> list[Pulsar]:
    """The pulsars in these files, in the order of their names, each with its noise model.

    Without `distances` the pulsars have none, and the distances in their files are not checked.
    """
    noise_paths = _expand(noise_patterns, _NOISE_IN_FOLDERS, Notes())
    paths = _expand(patterns, _DATA_IN_FOLDERS, notes, known=noise_paths)
    timings = distinct(_read_all(paths, excluded, notes), notes)
    require_few_pulsars(len(timings))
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
        if timing.path.suffix.lower() != ".tim":  # a par file gives the period, for a sharper test
            require_phase(timing)
    data_sets = build_pulsars(timings, noise_paths, overrides or {}, notes)
    for each in data_sets:
        require_memory_to_whiten(each)
    data_sets = apply_conventions(data_sets, dm_convention, notes)
    by_pulsar: dict[str, dict[str, Pulsar]] = defaultdict(dict)
    for timing, each in zip(timings, data_sets, strict=True):
        by_pulsar[timing.name][timing.data_set] = each
    pulsars = [own.get("") or stack(own) for own in by_pulsar.values()]
    if distances is None:
        return pulsars
    stated = {name: partial(_first_distance, timings, name) for name in by_pulsar}
    aliases = {timing.name: timing.aliases for timing in timings}
    return distances.assign(pulsars, stated, aliases, notes)


def _first_distance(timings: list[Timing], name: str, notes: Notes) -> PulsarDistance | None:
    """Return the distance in the first of a pulsar's data sets that has one."""
    own = (each.distance(notes) for each in timings if each.name == name and each.distance)
    return next(filter(None, own), None)


def _expand(
    patterns: Sequence[str | InMemory],
    in_folders: set[str],
    notes: Notes,
    known: Sequence[Origin] = (),
) -> list[Origin]:
    paths: list[Origin] = []
    for pattern in patterns:
        if isinstance(pattern, InMemory):
            paths.append(pattern)
            continue
        found = [pattern] if Path(pattern).exists() else sorted(glob.glob(pattern))  # noqa: PTH207
        if not found:
            raise InputError(f"there is no file {pattern}.")
        for path in map(Path, found):
            require_text(str(path))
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
            for each in wanted:
                require_text(str(each))
            notes.add(
                f"In {path.name}/, these are not read", *(p.name for p in inside if p not in wanted)
            )
            paths += wanted
    return paths


def _read_all(paths: list[Origin], typed: Sequence[str], notes: Notes) -> list[Timing]:
    """The timing data of the pulsars that are not excluded. An excluded file may be faulty."""
    excluded = [pulsar_name(name) for name in typed if ":" not in name]
    read: list[tuple[list[Timing], Notes]] = []
    unread = []
    for path, tim in _sources(paths):
        if tim and isinstance(path, Path) and excluded and (name := names_in(path)[0]) in excluded:
            unread.append(name)
            continue
        said = Notes()
        try:
            read.append((_read(path, tim, said), said))
        except InputError:
            named = [name for name in excluded if _is_named_for(path, name)]
            if not named:
                raise
            unread += named
    for number, (own, _) in enumerate(read, 1):
        for timing in own:
            known = (*timing.aliases, *other_names(timing.name, timing.ra, timing.dec))
            timing.aliases = tuple(dict.fromkeys(known))
            timing.labels = _labels(timing, number)
    timings = [timing for each, _ in read for timing in each]
    data_sets = [each for name in typed if ":" in name for each in _data_sets_named(timings, name)]
    notes.add("Data sets that are excluded", *(name for name in typed if ":" in name))
    dropped = _names_to_drop(timings, excluded, unread)
    notes.add("Pulsars that are excluded", *unread, *dropped)
    kept = [each for each in timings if each.name not in dropped and each not in data_sets]
    for each, said in read:
        if any(timing in kept for timing in each):
            notes.extend(said.omit_pulsars(dropped))
    if not kept:
        raise InputError("--exclude leaves no pulsar to search.")
    return kept


def _labels(timing: Timing, number: int) -> tuple[str, ...]:
    """Return the names of its folder, its file and its pulsar, and its place among the inputs."""
    path = timing.path
    place = (path.absolute().parent.name, path.stem) if isinstance(path, Path) else ("", "")
    return *map(plain, place), timing.name, f"input{number}"


def _data_sets_named(timings: list[Timing], typed: str) -> list[Timing]:
    """Return the data sets that PULSAR:LABEL stands for."""
    name, _, label = typed.partition(":")
    name = pulsar_name(name)
    own = [each for each in timings if name in (each.name, *each.aliases, whole_name(each.name))]
    if found := [each for each in own if plain(label) in each.labels]:
        return found
    known = ", ".join(str(each.path) for each in own) or "no file"
    raise InputError(
        f"--exclude {typed} names no data set. After the colon, give the name of its folder, or of "
        f"its file with no ending. {name} is in {known}."
    )


def _names_to_drop(timings: list[Timing], wanted: list[str], unread: list[str]) -> list[str]:
    """The data's names for these pulsars, and for each telescope's part of them.

    A pulsar's own name stands before another's alias, so that one of two copies can be kept.
    """
    names = sorted({timing.name for timing in timings})
    dropped = []
    for name in wanted:
        found = [name] if name in names else []
        if not found and name not in unread:
            found = [t.name for t in timings if name in t.aliases]
        found += [t.name for t in timings if name in map(whole_name, (t.name, *t.aliases))]
        if not found and name not in unread:
            raise InputError(
                f"--exclude {name} names no pulsar of the data, which has {', '.join(names)}."
            )
        dropped += found
    return dropped


def _is_named_for(path: Origin, pulsar: str) -> bool:
    return bool(re.search(rf"(?<![A-Za-z0-9]){re.escape(pulsar)}(?![A-Za-z0-9])", plain(path.name)))


def _sources(paths: list[Origin]) -> Iterator[tuple[Origin, Path | None]]:
    """Each file that stands alone, and then each par file with its tim file."""
    for path in paths:
        if path.suffix.lower() not in (".par", ".tim"):
            yield path, None
    yield from _pairs([path for path in paths if isinstance(path, Path)])


def _read(path: Origin, tim: Path | None, notes: Notes) -> list[Timing]:
    if isinstance(path, InMemory):
        from campaign.readers.timing.feather import read_pulsar_object

        return (
            [read_pulsar_object(path, notes)] if path.is_a_pulsar else read_toa_table(path, notes)
        )
    if tim:
        return [read_par_tim(path, tim, notes)]
    start = read_bytes(path, 6)
    suffix = path.suffix.lower()
    if start[:1] == b"\x80" or _PICKLES & set(path.suffixes):
        raise InputError(
            f"{path} is a pickle, which can run any code when it is read, so it is not. If you "
            "trust it, convert it where enterprise is installed:\n    python -c 'import pickle, "
            'sys; d = pickle.load(open(sys.argv[1], "rb")); [p.to_feather(p.name + ".feather") '
            f"for p in (d if isinstance(d, list) else [d])]' {shlex.quote(str(path))}"
        )
    if suffix == ".feather" or start == b"ARROW1":
        from campaign.readers.timing.feather import read_feather

        return [read_feather(path, notes)]
    if suffix in _HDF5 or start.startswith(b"\x89HDF"):
        from campaign.readers.timing.hdf5 import read_hdf5

        return [read_hdf5(path, notes)]
    return read_toa_table(path, notes)


def _pairs(paths: list[Path]) -> list[tuple[Path, Path]]:
    """A par file goes with the tim file whose name is the same up to a dot or an underscore."""
    pars = [path for path in paths if path.suffix.lower() == ".par"]
    tims = [path for path in paths if path.suffix.lower() == ".tim"]
    if len(tims) > len(pars):
        parts = set().union(*map(included_files, tims))
        tims = [tim for tim in tims if tim.resolve() not in parts]
    if len(pars) == len(tims) == 1:
        return [(pars[0], tims[0])]
    pairs = []
    for par in pars:
        stem = par.name.split(".")[0]
        mates = [t for t in tims if t.name.split(".")[0] == stem]
        mates = mates or [
            t for t in tims if t.name.split(".")[0].split("_")[0] == stem.split("_")[0]
        ]
        mates = [t for t in mates if t.parent == par.parent] or mates
        if len(set(mates)) != 1:
            raise InputError(
                f"{par} needs one .tim file of the same name, and {len(mates)} were given."
            )
        pairs.append((par, mates[0]))
    if lonely := [tim for tim in tims if tim not in {pair[1] for pair in pairs}]:
        raise InputError(f"{lonely[0]} needs a .par file of the same name, and none was given.")
    return pairs
