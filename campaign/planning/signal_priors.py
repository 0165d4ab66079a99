"""The priors of a signal's parameters, as `--prior` changes them."""

import difflib
import math
from collections.abc import Mapping
from typing import Any

from campaign.planning import schema, units
from campaign.planning.python_values import plain_table
from tasks.errors import InputError
from tasks.plan import Plan
from tasks.signals import Parameter, SignalModel
from tasks.signals.parameters import Range, parameters_of
from tasks.signals.source import PARAMETER_NAMES

_OF_THE_NOISE = ("red_", "background_")
_MASSES = (1e3, 1e13)
_SLACK = 1e-4
"""π is typed as 3.1416."""


def search_keys(priors: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys of [search] that the keyword `priors` stands for.

    The prior of the frequency is the band, and that of the strain is `strain_range`.
    """
    given = plain_table(priors)
    keys = {"strain_range": given.pop("strain", None), "band": None}
    for name in {"frequency", "f_gw"} & given.keys():
        ends = given.pop(name)
        keys["band"] = list(map(_hertz, ends)) if isinstance(ends, list) else ends
    noise = {key: given.pop(key) for key in list(given) if key.startswith(_OF_THE_NOISE)}
    return keys | {"priors": noise or None, "signal_priors": given or None}


def _hertz(typed: Any) -> Any:
    return f"{typed!r} Hz" if isinstance(typed, float) and typed < 1e-3 else typed


def ranges(search: schema.SearchTable, model: SignalModel) -> tuple[Range, ...]:
    """Return the ranges of `signal_priors`, in the order of the model's parameters."""
    given = search.signal_priors or {}
    known = {each.key: each for each in parameters_of(model.waveform) if each.prior}
    for key in given.keys() - known.keys():
        others = ["frequency", "strain", *schema.PriorsTable.model_fields]
        (nearest,) = difflib.get_close_matches(key, [*known, *others], n=1, cutoff=0)
        raise InputError(
            f"the prior {key} is of no parameter. Did you mean {nearest}? The signal {model.name} "
            f"has frequency, strain, {', '.join(known)}."
        )
    found = []
    for key, parameter in known.items():
        try:
            found += [Range(parameter.name, *_ends(given[key], parameter))] if key in given else []
        except ValueError as error:
            raise InputError(f"the prior {key} = {given[key]} {error}") from None
    return tuple(found)


def _ends(typed: Any, parameter: Parameter) -> tuple[float, float]:
    """A plain number is in the parameter's own unit."""
    prior = parameter.prior
    assert prior is not None
    if not isinstance(typed, list) or len(typed) != 2:
        raise ValueError("must be a lower and a higher end.")
    low, high = (
        float(each) if isinstance(each, int | float) else units.quantity(each, parameter.units)
        for each in typed
    )
    if not -math.inf < low < high < math.inf:
        raise ValueError("must be a lower and a higher end.")
    if prior.kind == "log-uniform" and low <= 0:
        raise ValueError("must be above zero, since it is log-uniform.")
    if parameter.units == "Msun" and not _MASSES[0] <= low < high <= _MASSES[1]:
        raise ValueError(
            "must lie between 1e3 and 1e13 Msun. Give the masses, not their logarithms."
        )
    if parameter.name in PARAMETER_NAMES or prior.kind in ("latitude", "colatitude"):
        first = prior.low - (prior.period or 0)
        widest = prior.high - prior.low
        if low < first - _SLACK or high > prior.high + _SLACK or high - low > widest + _SLACK:
            raise ValueError(
                f"must lie within {prior.low:.4g} to {prior.high:.4g} radians. For degrees, write "
                "it like 30deg."
            )
        return max(low, first), min(high, prior.high, low + widest)
    return low, high


def check_band(plan: Plan, span: float) -> None:
    """Refuse a prior that leaves no source at the top of the band."""
    waveform = plan.assumed.model.waveform
    for parameter in plan.own_parameters:
        allowed = waveform.prior_of(parameter, plan.band[1], span)
        if allowed.high <= allowed.low:
            raise InputError(
                f"the prior {parameter.key} starts at {allowed.low:.3g}, but at the top of the "
                f"band the model ends at {allowed.high:.3g}. Lower either, in a new folder."
            )
