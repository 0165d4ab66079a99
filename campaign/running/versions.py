"""The versions that a store, or one of its stages, is begun with."""

import importlib.metadata
import json
import platform

import tasks

_PACKAGES = ("numpy", "scipy", "numba", "dask", "distributed", "zarr", "xarray")


def versions() -> str:
    """As JSON."""
    libraries = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return json.dumps(
        {"pta-campaign": tasks.__version__, "python": platform.python_version(), **libraries}
    )
