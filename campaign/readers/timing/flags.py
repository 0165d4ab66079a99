"""What a TOA's flags say of its backend."""

from collections.abc import Mapping

import numpy as np

_BACKEND_FLAGS = ("group", "g", "sys", "i", "f")
"""The flags that name a backend, in the order in which enterprise prefers them."""


def backends_of(flags: Mapping[str, np.ndarray], toas: int) -> np.ndarray:
    """Each TOA's first flag of those that name a backend, or else `<fe>_<be>`, or else ""."""
    by_name = {name.lower(): values for name, values in flags.items()} | dict(flags)
    backends = np.full(toas, "")
    if "fe" in by_name and "be" in by_name:
        frontend, backend = by_name["fe"], by_name["be"]
        backends = np.where((frontend != "") & (backend != ""), frontend + "_" + backend, "")
    for name in reversed(_BACKEND_FLAGS):
        if name in by_name:
            backends = np.where(by_name[name] != "", by_name[name], backends)
    return backends
