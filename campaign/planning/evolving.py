"""What a plan must check where binaries evolve."""

from collections.abc import Iterable

from tasks.constants import YEAR
from tasks.errors import InputError
from tasks.plan import Plan
from tasks.reduction.window import Window
from tasks.signals import EVOLVING, SIGNALS, signal_named
from tasks.signals.evolving import MASSES, Evolving, heaviest_in_prior, time_to_merger
from tasks.simulation.sources import Injection, Scope


def need_distances(signals: Iterable[str | None]) -> bool:
    return any(issubclass(signal_named(name), Evolving) for name in signals if name)


def check_flag(signal: str | None) -> None:
    if signal not in (None, *SIGNALS):
        raise InputError(f"--signal {signal} must be {' or '.join(SIGNALS)}.")


def check_assumed(signal: str, window: Window) -> None:
    if signal != EVOLVING and need_distances([signal]):
        raise InputError(
            f"{signal} is a subclass of Evolving. That can be simulated, but not assumed: the "
            "likelihood of a model of your own does not integrate over the pulsars' distances."
        )
    if signal == EVOLVING:
        _check_prior("search.signal", window.band[1], window.span)


def check_merger(name: str, injection: Injection, scope: Scope) -> None:
    """Refuse a binary that merges before the last TOA, or that outruns the data's reach."""
    if not need_distances([injection.signal]):
        return
    f_gw = injection.fixed.get("f_gw", scope.band[1])
    if "chirp_mass" not in injection.fixed:
        _check_prior(name, f_gw, scope.span)
        return
    mass = injection.fixed["chirp_mass"]
    tau = time_to_merger(mass, f_gw)
    subject = f"{name} has a binary of {mass:.3g} Msun that, from {f_gw * 1e9:.4g} nHz,"
    remedy = "Lower its chirp_mass or its frequency."
    if "f_gw" not in injection.fixed:
        remedy = "Lower its chirp_mass or the top of the band, or fix its frequency."
    if tau <= scope.span:
        raise InputError(
            f"{subject} merges {tau / YEAR:.3g} yr after the first TOA. The last is "
            f"{scope.span / YEAR:.3g} yr after it, and the model ends at the merger. {remedy}"
        )
    last = f_gw * (1 - scope.span / tau) ** (-3 / 8)
    if last > Evolving.harmonics * scope.band[1]:
        raise InputError(
            f"{subject} merges {tau / YEAR:.3g} yr after the first TOA, and by the last has "
            f"reached {last * 1e9:.4g} nHz: over twice the top of the band. {remedy}"
        )


def notes_on_masses(plan: Plan, span: float) -> list[str]:
    """An evolving search cannot return a mass that its prior leaves out."""
    if plan.searched_signal != EVOLVING:
        return []
    outside = []
    for scenario in plan.scenarios:
        fixed = scenario.injection.fixed if scenario.injection else {}
        heaviest = heaviest_in_prior(fixed.get("f_gw", plan.band[1]), span)
        if not MASSES.low <= fixed.get("chirp_mass", MASSES.low) <= heaviest:
            outside.append(scenario.name)
    if not outside:
        return []
    return [
        f"The search's prior runs from {MASSES.low:.0e} to {MASSES.high:.0e} Msun, less the "
        f"binaries near merger. These scenarios lie outside it, so their mass cannot be "
        f"recovered: {', '.join(outside)}."
    ]


def _check_prior(name: str, f_gw: float, span: float) -> None:
    if heaviest_in_prior(f_gw, span) <= MASSES.low:
        raise InputError(
            f"{name} is evolving, but at {f_gw * 1e9:.4g} nHz even a binary of {MASSES.low:.0e} "
            "Msun merges within the data. Lower the top of the band."
        )
