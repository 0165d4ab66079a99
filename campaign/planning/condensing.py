"""Whether a plan needs the condensed array, and how far in frequency that must reach."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from tasks.noise.background import COMPONENTS, Background
from tasks.noise.pulsar import Pulsar
from tasks.plan import Plan
from tasks.reduction.chebyshev import Nodes
from tasks.reduction.window import Window
from tasks.signals import signal_named


def highest_frequency(plan: Plan, pulsars: Sequence[Pulsar], span: float) -> float | None:
    """Of any time series that the plan simulates or assumes; None if the basis holds them all."""
    if not any(map(plan.needs_condensed, plan.scenarios)):
        return None
    backgrounds = [plan.assumed.background, *(each.background for each in plan.scenarios)]
    components = [each.components for each in backgrounds if isinstance(each, Background)]
    if plan.assumed.background == "common":
        components += [each.components for each in pulsars[0].processes if each.name == "common"]
    of_signals = [signal_named(name).harmonics * plan.band[1] for name in plan.other_signals]
    return max([max([COMPONENTS, *components]) / span, *of_signals, *_of_fitted_noise(plan, span)])


def _of_fitted_noise(plan: Plan, span: float) -> Iterator[float]:
    priors = plan.assumed.priors
    if priors and priors.background:
        yield priors.background.components / span
    if priors and priors.red:
        yield priors.red.components / min(priors.red_spans, default=span)
    if any(not plan.follows_data(each) for each in plan.scenarios):
        yield from (each.frequencies()[-1] for own in plan.given_red_noise for each in own)


def extent(plan: Plan, pulsars: Sequence[Pulsar]) -> tuple[Window, float] | None:
    """The condensed array's window and its highest frequency."""
    own = Window.of(pulsars, plan.band)
    highest = highest_frequency(plan, pulsars, own.span)
    if highest is None:
        return None
    window = replace(own, band=plan.slide_band or plan.band)
    columns_apart = Nodes.for_cycles(highest * own.span).count + 2 * window.nodes
    if Nodes.for_cycles(window.band[1] * own.span).count < columns_apart:
        highest = max(highest, window.band[1])  # the band's sinusoids then need no columns
    return window, highest
