"""Which store a caller means: a campaign's folder, or the dataset that was opened from it."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Union

from campaign.arguments import PathLike
from tasks.errors import InputError
from tasks.store.reader import STORE_NAME, Store

if TYPE_CHECKING:
    import xarray as xr

Results: TypeAlias = Union[PathLike, "xr.Dataset"]  # `status` must not wait for xarray's import


def find_store(results: Results) -> Store:
    """Find the store of a folder, or of a whole dataset that `campaign.open` gave."""
    if isinstance(results, str | os.PathLike):
        return Store.find(results)
    encoding = getattr(results, "encoding", {})
    if "source" not in encoding:
        raise InputError(
            f"this {type(results).__name__} does not know its store. Pass what campaign.open "
            "gave, or the folder."
        )
    if encoding.get("opened_sizes", results.sizes) != results.sizes:
        raise InputError(
            "this takes a whole campaign, and was given a selection. Pass the whole dataset, and "
            "select from what comes back."
        )
    return Store.find(encoding["source"])


def writable_folder(store: Store) -> Path:
    """Return the campaign's folder, for work that changes the store. A renamed store is refused."""
    if store.path.name != STORE_NAME:
        raise InputError(
            f"{store.path} can be read as it is, but to work on it, move it into a new folder "
            f"under the name {STORE_NAME}, and give that folder."
        )
    return store.path.parent
