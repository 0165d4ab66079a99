"""What stores of format 1 leave unsaid. This is a record of a release, and never changes."""

from collections.abc import Container
from typing import Any

_SOURCE = ("ra", "dec", "f_gw", "phase", "amplitude", "inclination", "polarization")
_RECORD = (
    "statistic",
    *_SOURCE,
    "pulsar_phase",
    "recovered_snr",
    "swarm_fitness",
    "at_edge",
    "area_50",
    "area_90",
    "searched_probability",
    "searched_area",
    *(f"rank_{name}" for name in ("ra", "dec", "f_gw", "amplitude", "inclination")),
    "seconds",
    *(f"true_{name}" for name in _SOURCE),
    "true_pulsar_phase",
    "true_snr",
    "statistic_at_truth",
)
_SIZE = ("snr", "strain", "strain_draw", "chirp_mass", "distance")


def record(arrays: Container[str]) -> list[str]:
    """The order of the variables in a record, for a store that has these arrays."""
    return [name for name in _RECORD if name in arrays]


def upgraded_plan(plan: dict[str, Any]) -> dict[str, Any]:
    """Format 1 has one field of an injection for each parameter, and null where it is drawn."""
    if "parameters" in plan:
        return plan
    for scenario in plan["scenarios"]:
        if injection := scenario["injection"]:
            injection["f_gw"] = injection.pop("frequency")
            size = {key: injection.pop(key) for key in _SIZE}
            values = {name: injection.pop(name, None) for name in _SOURCE}
            fixed = {name: value for name, value in values.items() if value is not None}
            injection |= {"size": size, "fixed": fixed}
    return plan
