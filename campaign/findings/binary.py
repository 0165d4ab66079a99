"""What the posterior of an evolving binary says of its chirp mass and its luminosity distance."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from campaign.findings import outcomes
from campaign.findings.answer import Answer
from campaign.findings.digits import power_of_ten, rounded
from tasks.arrays import Floats
from tasks.inference.verdict import EVIDENCE
from tasks.signals import EVOLVING
from tasks.signals.evolving import share_below

Constraint: TypeAlias = Literal["interval", "upper limit", "lower limit", "not measured"]

_TAIL = 0.005
_GAP = 0.1
"""A posterior runs to an end of its prior if this share of its own 90% interval would bridge the
gap between that end and the last `_TAIL` of its samples."""


class Bounds(NamedTuple):
    """The posterior's 5%, 50% and 95% points; None where the data give no such bound."""

    low: float | None = None
    median: float | None = None
    high: float | None = None


class Binary(NamedTuple):
    constraint: Constraint
    reason: str = ""
    """Why the constraint is no interval."""
    chirp_mass: Bounds = Bounds()
    """Redshifted, in solar masses."""
    luminosity_distance: Bounds = Bounds()
    """In megaparsecs."""


def measured(answer: Answer) -> Binary | None:
    """None unless there is a posterior of an evolving binary."""
    if answer.plan.assumed.signal != EVOLVING or "posterior" not in answer.store.groups:
        return None
    found = answer.group("posterior")
    outcome = outcomes.outcome(answer)
    if outcomes.rules_out_a_source(answer):
        return Binary("not measured", f"the peak is a {outcome}")
    if min(found.log_bayes_factor, found.get("log_bayes_factor_hd", np.inf)) < EVIDENCE:
        return Binary("not measured", f"there is no evidence of a source (ln B < {EVIDENCE:g})")
    mass = found.sample_chirp_mass.values
    constraint, reason = constraint_of(share_below(mass, found.sample_f_gw.values, answer.span))
    distance = found.sample_luminosity_distance.values
    return Binary(constraint, reason, _bounds(mass, constraint), _bounds(distance, constraint))


def constraint_of(shares: Floats) -> tuple[Constraint, str]:
    """From the share of the prior that lies below each sample's mass. It comes with its reason."""
    lowest, low, high, highest = np.quantile(shares, [_TAIL, 0.05, 0.95, 1 - _TAIL])
    gap = _GAP * (high - low)
    if lowest < gap and 1 - highest < gap:
        return "not measured", "the mass's posterior runs to both ends of its prior"
    if lowest < gap:
        return "upper limit", "the mass's posterior runs to the lower end of its prior"
    if 1 - highest < gap:
        return "lower limit", "the mass's posterior runs to the upper end of its prior"
    return "interval", ""


def _bounds(samples: Floats, constraint: Constraint) -> Bounds:
    low, median, high = np.quantile(samples, [0.05, 0.5, 0.95]).tolist()
    return {
        "interval": Bounds(low, median, high),
        "upper limit": Bounds(high=high),
        "lower limit": Bounds(low=low),
        "not measured": Bounds(),
    }[constraint]


def sentences(answer: Answer) -> list[str]:
    binary = measured(answer)
    if binary is None:
        return []
    if binary.constraint == "not measured":
        return [f"Binary: the chirp mass and the distance are not measured, since {binary.reason}."]
    mass = _in_words(binary.chirp_mass, "M☉", power_of_ten)
    distance = _in_words(binary.luminosity_distance, "Mpc", rounded)
    condition = "" if outcomes.outcome(answer) == "detection" else "if this is a source, "
    words = (
        f"Binary: {condition}the redshifted chirp mass is {mass}, and the luminosity distance "
        f"{distance}."
    )
    if binary.reason:
        words += (
            f" Both are limits that depend on the prior, since {binary.reason}, and the distance "
            "follows from the mass and the strain."
        )
    return [words]


def _in_words(bounds: Bounds, unit: str, text: Callable[[float], str]) -> str:
    low, median, high = ("" if each is None else text(each) for each in bounds)
    if median:
        return f"{median} {unit} (90%: {low} to {high})"
    return f"below {high} {unit} (95%)" if high else f"above {low} {unit} (95%)"
