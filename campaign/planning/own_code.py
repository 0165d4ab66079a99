"""A user's own statistic or signal model, tried before any worker starts."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tasks import plugins
from tasks.errors import InputError
from tasks.noise.pulsar import Pulsar
from tasks.plan import Plan
from tasks.reduction.window import Nodes, Window
from tasks.signals import SIGNALS, Source
from tasks.simulation.sources import Injection, Size
from tasks.sky.geometry import direction
from tasks.store.registry import OF_EACH_PULSAR, possible_variables
from tasks.trial import Trials

_MISTAKES = (AttributeError, ImportError, LookupError, NameError, TypeError, ValueError)
"""Errors of the code itself. Any other may come from the data, and is a task's failure."""
_INTERPOLATION_ERROR = 1e-6


def check_statistic(plan: Plan) -> None:
    """Refuse a statistic whose description or module lacks something."""
    statistic, subject = plan.statistic, f"the statistic {plan.statistic_name}"
    recordable = [
        name
        for name, variable in possible_variables(plan.parameters).items()
        if "restart" in variable.dims and name != "seconds"
    ]
    for field in ("estimates", "assessments"):
        names = getattr(statistic, field)
        if isinstance(names, str):
            raise InputError(f'{subject} has {field}="{names}". Write a tuple: ("{names}",).')
        if unknown := [name for name in names if name not in recordable]:
            raise InputError(
                f"{subject} has {unknown[0]!r} among its {field}, which the store has no variable "
                f"for. Choose from {', '.join(recordable[1:])}."
            )
    needed = {"search(tabulator, data, settings, rng)"}
    if not plan.is_plain:
        needed = {"search_model(likelihood, settings, rng)"}
    if any(scenario.source for scenario in plan.scenarios):
        needed.add("fitness(tabulator, data, source)")
        if statistic.assessments:
            needed.add("assess(found, source)")
    module = plugins.load_module(statistic.module, subject)
    for call in sorted(needed, reverse=True):
        if not callable(getattr(module, call.partition("(")[0], None)):
            raise InputError(f"{subject} needs a function {call} in its module {statistic.module}.")


def try_statistic(trials: Trials) -> None:
    """Search noise once, and refuse what does not come back as a record needs it."""
    plan = trials.plan
    subject = f"the statistic {plan.statistic_name}"
    with_source = [index for index, each in enumerate(plan.scenarios) if each.source]
    realization = trials.realize(with_source[0] if with_source else 0, 0)
    rng = np.random.default_rng(0)
    noise = realization._replace(data=realization.tabulator.basis.noise(rng))
    try:
        found = _call(subject, trials.search, noise, rng)
        _check_values(
            f"`search` of {subject}", found, ("statistic", *plan.statistic.estimates), plan
        )
        tabulator, data, sources, *_ = realization
        if not sources:
            return
        source = sources[0]
        at_truth = {"the fitness": _call(subject, trials.module.fitness, tabulator, data, source)}
        _check_values(f"`fitness` of {subject}", at_truth, list(at_truth), plan)
        if plan.statistic.assessments and type(source) is plan.assumed.model.waveform:
            assessed = _call(subject, trials.module.assess, found, source)
            _check_values(f"`assess` of {subject}", assessed, plan.statistic.assessments, plan)
    except _TaskFailure:
        return


def check_signals(plan: Plan, pulsars: Sequence[Pulsar]) -> None:
    """Refuse a signal model whose `terms` fail, or change faster than its `harmonics` allows."""
    window = Window.from_pulsars(pulsars, plan.band)
    directions = direction([p.ra for p in pulsars], [p.dec for p in pulsars])
    rng = np.random.default_rng(0)
    injections = {source for each in plan.scenarios for source in each.sources}
    for name in sorted({model.name for model in plan.models} - set(SIGNALS)):
        examples = [each for each in injections if each.signal == name]
        if name == plan.assumed.signal:
            examples += [Injection(Size(), signal=name)] * 10
        for injection in examples:
            at_top = {"f_gw": plan.band[1]} | injection.fixed
            example = replace(injection, size=Size(snr=1.0), fixed=at_top)
            source = example.draw(rng, plan.scope(window.span), lambda _: 1.0)
            _check_waveform(f"the signal model {name}", source, directions, window)


def _check_waveform(subject: str, source: Source, directions: Any, window: Window) -> None:
    nodes = Nodes.from_cycles(source.harmonics * window.band[1] * window.span)
    between = np.linspace(0, 1, 101)
    seconds = np.concatenate([nodes.places, between]) * window.span
    terms = _call(subject, source.terms, directions, seconds, mistakes=(Exception,))
    shapes = [np.shape(each) for each in terms] if isinstance(terms, tuple) else None
    if shapes != [(len(directions), len(seconds))] * 2 or not np.isfinite(terms).all():
        raise InputError(
            f"`terms` of {subject} must give two finite arrays on (pulsar, time): the Earth term "
            "and the pulsar term."
        )
    at_nodes, exact = np.split(np.array(terms), [nodes.count], axis=2)
    error = np.abs(at_nodes @ nodes.weights(between).T - exact).max()
    if error > _INTERPOLATION_ERROR * np.abs(exact).max():
        raise InputError(
            f"{subject} has frequencies above {source.harmonics:g} × f_gw, or is not smooth in "
            "time. Raise its class variable `harmonics`."
        )


class _TaskFailure(Exception):
    """The user's code raised something that need not be a mistake in it."""


def _call(
    subject: str,
    function: Callable[..., Any],
    *arguments: Any,
    mistakes: tuple[type[Exception], ...] = _MISTAKES,
) -> Any:
    try:
        return function(*arguments)
    except mistakes as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        raise InputError(
            f"{subject} fails: {type(error).__name__}: {error} "
            f"({frame.filename}, line {frame.lineno})."
        ) from None
    except Exception:
        raise _TaskFailure from None


def _check_values(subject: str, values: Any, names: Sequence[str], plan: Plan) -> None:
    if not isinstance(values, Mapping):
        raise InputError(
            f"{subject} gave a {type(values).__name__}. It must give a dictionary with the keys "
            f"{', '.join(names)}."
        )
    for name in names:
        if name not in values:
            raise InputError(f"{subject} gave no {name!r}. It must give {', '.join(names)}.")
        value = np.asarray(values[name])
        shape = (len(plan.pulsars),) if name in OF_EACH_PULSAR else ()
        wanted = "a real number for each pulsar" if shape else "one real number"
        if value.dtype.kind not in "biuf" or value.shape != shape:
            given = f"an array of shape {value.shape}" if value.ndim else repr(values[name])
            raise InputError(f"{subject} gave {given} for {name}, which must be {wanted}.")
