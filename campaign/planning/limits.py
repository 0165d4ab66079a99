"""The sizes past which a campaign is refused at once, before it can exhaust the memory."""

from collections.abc import Sequence
from math import prod

import numpy as np

from campaign.readers.memory import require_few_pulsars, require_memory, require_memory_to_whiten
from tasks.arrays import Floats
from tasks.errors import InputError
from tasks.likelihood.protocol import likelihood_class
from tasks.noise.background import MOST_CORRELATED
from tasks.noise.fitting.pulsar_fit import COUNTS
from tasks.noise.pulsar import Pulsar
from tasks.noise.whitening import model_columns
from tasks.plan import Plan
from tasks.reduction.window import Nodes, Window
from tasks.stages.reduction import condensed_extent
from tasks.stages.sampled import SampledStage
from tasks.stages.step import Stage
from tasks.store.registry import TASK

SCENARIOS = 4000
TASKS = 50_000_000
CELLS = 200_000_000
"""Scenarios × the most realizations × the most restarts."""
CYCLES = 1000
"""Band × span."""
TOAS = 2_000_000
"""The most TOAs of one pulsar."""
SAMPLES = 10**7
TABLE_BYTES = 4 * 10**9
_BYTES_A_SIMULATED_TOA = 200
"""Its time, its error and its row of the design matrix, with their copy for the store."""
_BYTES_A_SAMPLE_AND_PULSAR = 250
"""A sample may stand for four particles, each with copies of its Earth term and delay."""


def table_bytes(pulsars: Sequence[Pulsar], window: Window) -> int:
    """What one worker holds: the modes, the frequency tables, and their interpolation weights."""
    modes = min(2 * window.nodes, max(len(p.toas) for p in pulsars))
    bins = 8 * window.cycles + 1
    return int(
        8 * (len(pulsars) * (2 * window.nodes * modes + 50 * bins) + 4 * bins * window.nodes)
    )


def check_tasks(plan: Plan) -> None:
    _check(plan.tasks, TASKS, "tasks", "Split it into campaigns with different seeds.")
    what = "cells (scenarios × most realizations × most restarts)"
    _check(prod(plan.shape), CELLS, what, "Run the largest scenario as a campaign of its own.")


def check_simulated_toas(counts: Floats) -> None:
    """Before any are made. `counts` is on (pulsar,); each has its own limit too."""
    total = int(counts.clip(max=TOAS).sum())
    what = f"simulating {total:,} TOAs"
    require_memory(_BYTES_A_SIMULATED_TOA * total, what, "Lengthen the cadence.")


def check_array(pulsars: Sequence[Pulsar], window: Window) -> None:
    narrow = "Narrow the band, or search it in parts."
    require_few_pulsars(len(pulsars))
    _check(round(window.cycles), CYCLES, "cycles of band × span", narrow)
    _check(table_bytes(pulsars, window), TABLE_BYTES, "bytes of tables", narrow)
    largest = 16 * window.nodes * max(len(p.toas) for p in pulsars)
    _check(largest, TABLE_BYTES, "bytes of sinusoids for one pulsar", narrow)
    for pulsar in pulsars:
        require_memory_to_whiten(pulsar, 2 * window.nodes)
    require_memory(table_bytes(pulsars, window), "making the campaign's tables", narrow)


def check_noise_fits(pulsars: Sequence[Pulsar]) -> None:
    """A fit holds about six copies of a pulsar's columns, with those that it may add."""
    for pulsar in pulsars:
        has_frequencies = pulsar.radio_mhz is not None and bool(np.ptp(pulsar.radio_mhz))
        candidates = 1 + 2 * has_frequencies * max(len(pulsar.data_sets), 1)
        columns = model_columns(pulsar) + 2 * max(COUNTS) * candidates
        what = f"fitting the noise of {pulsar.name}, with {len(pulsar.toas):,} TOAs,"
        remedy = "Use a machine with more memory, or give its noise with --white-noise given."
        require_memory(6 * 8 * columns * len(pulsar.toas), what, remedy)


def check_condensed(plan: Plan, pulsars: Sequence[Pulsar]) -> None:
    """Check before the array is condensed. A store that has it needs no such memory to resume."""
    extent = condensed_extent(plan, pulsars)
    if extent is None:
        return
    window, highest = extent
    columns = Nodes.from_cycles(highest * window.span).count + 4 * window.nodes
    size = sum(8 * columns * min(columns // 2, len(pulsar.toas)) for pulsar in pulsars)
    remedy = "Lower the top of the band, or give the noise fewer components."
    _check(size, TABLE_BYTES, "bytes of condensed data", remedy)
    require_memory(2 * size, "condensing the data", remedy)
    for pulsar in pulsars:
        require_memory_to_whiten(pulsar, columns)


def posterior_bytes(plan: Plan, window: Window) -> int:
    """Return the size of the tables that the likelihood of a posterior holds."""
    fitted = plan.integrates_noise if plan.observed is None else plan.assumed.integrates_noise
    likelihood = likelihood_class(plan.assumed.model, fitted)
    return int(len(plan.pulsars) * likelihood.table_bytes(window, plan.assumed.priors))


def check_posterior(plan: Plan, window: Window) -> None:
    what = f"bytes of tables for the posterior of {plan.assumed.signal} binaries"
    _check(posterior_bytes(plan, window), TABLE_BYTES, what, "Narrow the band.")
    if plan.assumed.model.integrates_distances:
        size = _BYTES_A_SAMPLE_AND_PULSAR * plan.settings.samples * len(plan.pulsars)
        _check(size, TABLE_BYTES, "bytes of samples, as its pulsars see them", "Lower --samples.")
    priors = plan.assumed.priors
    if priors and priors.background and plan.assumed.weighs_correlations:
        size = 4 * (2 * min(priors.background.components, MOST_CORRELATED) * len(plan.pulsars)) ** 2
        remedy = "Give the background fewer components, or leave out the least sensitive pulsars."
        _check(size, TABLE_BYTES, "bytes in the matrix of its correlations", remedy)


def check_stage(plan: Plan, stage: Stage) -> None:
    """Its tasks, and their results, all of which one task pools."""
    plan = plan.posterior_plan
    tasks = stage.scenario(plan).tasks
    _check(tasks, TASKS, f"tasks in the stage {stage.name}", "Ask for fewer.")
    layout = stage.layout(plan)
    numbers = sum(
        prod(layout.sizes.get(dimension, 1) for dimension in each.dims if dimension not in TASK)
        for each in layout.variables.values()
    )
    what = f"bytes of results in the stage {stage.name}"
    _check(8 * tasks * numbers, TABLE_BYTES, what, "Lower --samples or --restarts.")
    if isinstance(stage, SampledStage):
        what = "samples in the chains of a posterior"
        _check(stage.samples * stage.restarts, SAMPLES, what, "Lower --samples or --restarts.")


def _check(size: int, limit: int, what: str, remedy: str) -> None:
    if size > limit:
        raise InputError(f"the campaign has {size:,} {what}, and the limit is {limit:,}. {remedy}")
