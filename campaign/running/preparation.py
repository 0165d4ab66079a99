"""What the functions that run tasks share: checks of their options, and what readies the store.

A preparation is a function that `drive` calls once it holds the folder's lock.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any, TypedDict

from campaign.arguments import Frequencies, RunKeywords, WithUnit
from campaign.planning import drafting, limits, source_keys, units, validation
from campaign.planning.python_values import plain_table
from campaign.running import folder, staging
from campaign.running.placement import Placement
from campaign.stores import Results, find_store, writable_folder
from tasks.errors import InputError
from tasks.inference.verdict import STRONG
from tasks.plan import Plan
from tasks.reduction.window import Window
from tasks.stages.candidate import CandidateRivals, Dropout
from tasks.stages.posterior import Posterior
from tasks.stages.sampled import RUNS_A_ROUND
from tasks.stages.sources import Sources
from tasks.stages.step import Stage
from tasks.stages.strain_limits import LimitMaps, StrainLimits
from tasks.store.inputs import load_window
from tasks.store.reader import Store
from tasks.store.writer import Writer

USUAL_SOURCES = 5
_COUNTS = {"null": (200, 20), "restarts": (RUNS_A_ROUND, 2), "frequencies": (40, 4)}
"""The usual value of each, and that with --quick."""
_QUICK_SAMPLES = 400
_MOST_FREQUENCIES = 10_000


def preparation(
    draft: drafting.Draft, out: Path, stages: Sequence[Stage] = ()
) -> Callable[[], Writer]:
    """Return a function that stores the draft and `stages`, and then frees the large TOAs."""
    own = staging.search_stages(draft.plan, draft.pulsars)
    for stage in staging.required_stages(draft.plan, [*own, *stages]):
        limits.check_stage(draft.plan, stage)
    searches = folder.search_folders(out, draft)

    def prepare() -> Writer:
        writer = folder.open_store(out, searches.pop(out), stages)
        for own in list(searches):
            with folder.claim(own):
                folder.open_store(own, searches.pop(own))
        return writer

    return prepare


def stage_preparation(out: Path, plan: Plan, stages: Sequence[Stage]) -> Callable[[], Writer]:
    """Return a function that adds `stages` to the finished search in `out`.

    `plan` is that of `data_model.stored_plan`, whose model of posteriors the folder takes.
    """
    for stage in stages:
        limits.check_stage(plan, stage)

    def prepare() -> Writer:
        writer = folder.reopen_store(out, [stage.group for stage in stages], plan)
        staging.add(writer, stages)
        return writer

    return prepare


def placement(keywords: Mapping[str, Any]) -> Placement:
    """Return where the tasks run. Keywords about anything else are ignored."""
    given = {key: keywords[key] for key in RunKeywords.__annotations__ if key in keywords}
    return Placement(**given)


def finished_search(results: Results) -> Store:
    """Return the store of a search of data, or say why no stage can be added to it."""
    store = find_store(results)
    writable_folder(store)
    if store.plan.observed is None:
        raise InputError(
            f"{store.path.parent} is a simulation. This needs the folder of a `search` of data. "
            "For the posteriors of simulated sources, run with --statistic bayes."
        )
    if "verdict" not in store.groups:
        raise InputError(f"{store.path.parent} is unfinished. Run the search to its end first.")
    if len(store.plan.pulsars) < 2:
        raise InputError(
            "one pulsar cannot locate a source, or limit its strain. Search at least two."
        )
    return store


class Effort(TypedDict):
    """The options of a `SampledStage` that say how much it does."""

    restarts: int
    samples: int


def stored_effort(store: Store, restarts: int | None, samples: int | None) -> Effort:
    """Return the effort that is asked for. By default it is that of the folder's last posterior."""
    stages = store.stages()
    usual = {"restarts": RUNS_A_ROUND, "samples": store.plan.posterior_plan.settings.samples}
    for name in (StrainLimits.name, Posterior.name):
        usual |= stages[name].attrs["options"] if name in stages else {}
    restarts = usual["restarts"] if restarts is None else restarts
    check_restarts(restarts)
    if samples is not None and not 200 <= samples <= 10**6:
        raise InputError(f"--samples {samples} must be between 200 and 1,000,000.")
    return Effort(restarts=restarts, samples=samples or usual["samples"])


def posterior_stages(
    window: Window, strain_range: tuple[float, float], effort: Effort, with_tests: bool
) -> list[Stage]:
    posterior = Posterior.over_band(window, strain_range, **effort)
    return [posterior, Dropout(), CandidateRivals()] if with_tests else [posterior]


def source_stages(store: Store, strains: tuple[float, float], effort: Effort) -> list[Stage]:
    """Return the stages that take any sources out of a search's data, as `analyze` does.

    There are none if the folder has them, or if its search saw nothing that could be a source.
    A store of format 1 does not say what it saw.
    """
    peak = store.dataset("verdict")
    is_loud = peak.detected or peak.get("source_log_bayes_factor", math.inf) >= STRONG
    if Sources.name in store.stages() or not is_loud:
        return []
    posterior = posterior_stages(load_window(store), strains, effort, with_tests=True)
    return [*posterior, Sources(USUAL_SOURCES)]


def limits_stages(
    plan: Plan,
    frequencies: Frequencies,
    chirp_mass: WithUnit,
    effort: Effort,
    highest_strain: float | None = None,
) -> list[Stage]:
    mass = validation.flag_value("--chirp-mass", chirp_mass, units.mass)
    highest = plan.settings.strain_range[1] if highest_strain is None else highest_strain
    if not validation.flag_value("--highest-strain", highest, source_keys.strain):
        raise InputError("--highest-strain must be above zero.")
    options = _frequencies(frequencies, plan.band), float(highest), mass
    return [StrainLimits(*options, **effort), LimitMaps(*options, **effort)]


def _frequencies(given: Frequencies, band: tuple[float, float]) -> int | tuple[float, ...]:
    """Return their number, or a list of them in hertz."""
    if isinstance(given, Integral):
        if not 2 <= given <= _MOST_FREQUENCIES:
            raise InputError(f"--frequencies {given} must be between 2 and {_MOST_FREQUENCIES:,}.")
        return int(given)
    typed = plain_table({"typed": given})["typed"]
    listed = typed if isinstance(typed, list) else [typed]
    if not 1 <= len(listed) <= _MOST_FREQUENCIES:
        raise InputError(f"--frequencies must list between 1 and {_MOST_FREQUENCIES:,}.")
    hertz = [validation.flag_value("--frequencies", each, units.frequency) for each in listed]
    for text, f_gw in zip(listed, hertz, strict=True):
        if not band[0] * (1 - 1e-12) <= f_gw <= band[1] * (1 + 1e-12):
            ends = f"{band[0] * 1e9:.4g} to {band[1] * 1e9:.4g} nHz"
            raise InputError(f"--frequencies {text} is not within the band, {ends}.")
    return tuple(sorted(set(hertz)))


def check_null(null: int) -> None:
    if null < 1:
        raise InputError(f"--null {null} must be at least 1; a false alarm of 0.001 needs 1000.")


def check_restarts(restarts: int) -> None:
    """A posterior needs two restarts or more, since its error is the scatter between them."""
    if not 2 <= restarts <= 10_000:
        raise InputError(f"--restarts {restarts} must be between 2 and 10,000.")


def preset(quick: bool, **given: Any) -> list[Any]:
    """Return the counts that are `given`, with the usual ones or the quick ones for the rest."""
    return [_COUNTS[name][quick] if count is None else count for name, count in given.items()]


def asked_effort(plan: Plan, restarts: int, quick: bool, keywords: Mapping[str, Any]) -> Effort:
    """Return the effort of `analyze` or `target`. A quick run's samples stay out of the plan."""
    is_quick = quick and keywords.get("samples") is None
    return Effort(restarts=restarts, samples=_QUICK_SAMPLES if is_quick else plan.settings.samples)
