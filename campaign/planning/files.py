"""Finding and reading a campaign: a preset, a TOML file or a dictionary, with the flags applied."""

import difflib
import glob
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cluster
from campaign.arguments import CampaignLike, require_text
from campaign.planning.python_values import plain_table
from campaign.readers.tables import in_memory
from campaign.readers.text import decode
from tasks.errors import InputError

PRESETS = Path(__file__).parents[1] / "presets"
_SITES = Path(cluster.__file__).parent / "sites"


@dataclass(frozen=True)
class Overrides:
    """What flags may set over the file."""

    realizations: int | None = None
    restarts: int | None = None
    seed: int | None = None
    statistic: str | None = None


def preset_names() -> list[str]:
    return sorted(path.stem for path in PRESETS.glob("*.toml"))


def read_toml(path: Path) -> dict[str, Any]:
    text, is_legacy = decode(path)
    if is_legacy and not all(line.partition("#")[0].isascii() for line in text.split("\n")):
        raise InputError(
            f"{path} is in a legacy encoding that cannot be told for sure. Save it as UTF-8."
        )
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = " Use straight quotes." if "“" in text or "”" in text else ""
        hint += ' A value with a unit needs quotes: "30 nHz".' * ("Expected newline" in str(error))
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None


def load(campaign: CampaignLike, overrides: Overrides) -> tuple[dict[str, Any], str]:
    """Return the campaign's table with absolute paths, and what messages should call it."""
    if hasattr(campaign, "data_vars") or (isinstance(campaign, str) and "\n" in campaign):
        raise InputError(
            "a campaign is a preset's name, a file or a dictionary. To extend the one in a folder, "
            "give its campaign.toml."
        )
    if isinstance(campaign, Mapping):
        table, origin, home = plain_table(campaign), "the campaign", Path.cwd()
    else:
        path = _locate(campaign)
        origin = f"preset {path.stem}" if path.parent == PRESETS else str(path)
        table, home = read_toml(path), path.absolute().parent
    _anchor_paths(table.get("array"), home)
    _require_text(table)
    _override(table, overrides)
    return table, origin


def _locate(campaign: str | os.PathLike[str]) -> Path:
    path = Path(campaign).expanduser()
    if path.is_file():
        return path
    if str(campaign) in preset_names():
        return PRESETS / f"{campaign}.toml"
    near = difflib.get_close_matches(str(campaign), preset_names(), n=1)
    advice = f"Did you mean {near[0]}?" if near else f"The presets are {', '.join(preset_names())}."
    if (path / "campaign.toml").exists():
        advice = f"Did you mean {path / 'campaign.toml'}?"
    raise InputError(f"{campaign} is neither a campaign file nor a preset. {advice}")


def _require_text(value: Any) -> None:
    """Refuse any string that is not text, since the store keeps the campaign."""
    if isinstance(value, str):
        require_text(value)
    elif isinstance(value, dict):
        _require_text([*value, *value.values()])
    elif isinstance(value, list):
        for each in value:
            _require_text(each)


def _anchor_paths(array: Any, home: Path) -> None:
    """Paths are relative to the campaign file."""
    if not isinstance(array, dict):
        return
    for key in ("table", "distances"):
        if isinstance(array.get(key), str):
            array[key] = str(home / _typed_path(array[key], key))
    for key in ("files", "noise"):
        patterns = [array[key]] if isinstance(array.get(key), str) else array.get(key)
        if isinstance(patterns, list):
            array[key] = [
                _pattern_below(home, _typed_path(each, key)) if isinstance(each, str) else each
                for each in patterns
            ]


def _typed_path(typed: str, key: str) -> Path:
    if typed.startswith(in_memory.MARK):
        raise InputError(
            f"array.{key} was given from Python, as {typed}, so there is no file to read. To go "
            "on, call the same function with the same data."
        )
    return Path(typed).expanduser()


def _pattern_below(home: Path, pattern: Path) -> str:
    return str(home / pattern if (home / pattern).exists() else glob.escape(str(home)) / pattern)


def _override(table: dict[str, Any], overrides: Overrides) -> None:
    for flag, least in (("realizations", 1), ("restarts", 1), ("seed", 0)):
        if (value := getattr(overrides, flag)) is not None and value < least:
            raise InputError(f"--{flag} {value} must be at least {least}.")
    if overrides.seed is not None:
        table["seed"] = overrides.seed
    search, scenarios = table.setdefault("search", {}), table.get("scenario")
    for key in ("restarts", "statistic"):
        if getattr(overrides, key) is not None and isinstance(search, dict):
            search[key] = getattr(overrides, key)
    further = table.get("compare")
    for keys in further.values() if isinstance(further, dict) else ():
        if overrides.restarts is not None and isinstance(keys, dict):
            keys.pop("restarts", None)
    for scenario in scenarios.values() if isinstance(scenarios, dict) else ():
        if not isinstance(scenario, dict):
            continue
        if overrides.restarts is not None:
            scenario.pop("restarts", None)
        is_the_data = scenario.get("data") == "observed" and scenario.get("realizations") == 1
        if overrides.realizations is not None and not is_the_data:
            scenario["realizations"] = overrides.realizations


def write_example(name: str, path: Path) -> None:
    """Copy a preset, or a scheduler's example site file. An existing file is never overwritten."""
    examples = {
        each.stem: each for folder in (PRESETS, _SITES) for each in sorted(folder.glob("*.toml"))
    }
    if name not in examples:
        raise InputError(f"there is no preset {name!r}. Choose from {', '.join(examples)}.")
    try:
        with path.open("xb") as file:
            file.write(examples[name].read_bytes())
    except FileExistsError:
        raise InputError(
            f"{path} exists already. Choose another name; nothing was overwritten."
        ) from None
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
