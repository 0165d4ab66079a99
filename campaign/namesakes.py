"""PINT, the timing package, has the same name as the package of units that xarray looks for."""

import importlib.util
import sys
from pathlib import Path

import xarray as xr


def keep_pint_from_xarray() -> None:
    """xarray would import all of PINT, which takes over a second, to find that it is the wrong one.

    It looks only once, at its first index. So that is made here, with PINT hidden.
    """
    if "pint" in sys.modules:
        return
    found = importlib.util.find_spec("pint")
    if not (found and found.origin and Path(found.origin).with_name("toa.py").exists()):
        return
    sys.modules["pint"] = None  # type: ignore[assignment]
    try:
        xr.Dataset(coords={"any": [0]})
    finally:
        del sys.modules["pint"]
