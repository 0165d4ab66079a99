"""Whether a plan needs the condensed array, and how far in frequency that must reach."""

from collections.abc import Sequence

from campaign.planning import limits
from tasks.likelihood.basis import Basis
from tasks.likelihood.condensed import Condensed
from tasks.noise.pulsar import Pulsar
from tasks.plan import Plan
from tasks.signals import signal_named


def highest_frequency(plan: Plan, span: float) -> float | None:
    """Of any time series that the plan simulates or assumes; None if the basis holds them all."""
    reaches = [signal_named(name).harmonics * plan.band[1] for name in plan.other_signals]
    return max(reaches, default=None)


def condensed_for(plan: Plan, pulsars: Sequence[Pulsar], basis: Basis) -> Condensed | None:
    highest = highest_frequency(plan, basis.window.span)
    if highest is None:
        return None
    limits.check_condensed(pulsars, basis.window, highest)
    return Condensed.of(pulsars, basis, basis.window, highest)
