"""Where a campaign's further searches are kept: each is a campaign in DIR/compare/NAME."""

import tomllib
from pathlib import Path

from tasks.store.reader import STORE_NAME, Store


def folder_in(out: Path, name: str) -> Path:
    return out / "compare" / name


def names(store: Store) -> list[str]:
    return list(tomllib.loads(store.attrs["campaign"]).get("compare", {}))


def begun(store: Store) -> dict[str, Path]:
    """By name, the folders of those that have a store."""
    folders = {name: folder_in(store.path.parent, name) for name in names(store)}
    return {name: each for name, each in folders.items() if (each / STORE_NAME).exists()}
