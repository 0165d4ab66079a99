"""Work that follows a search of data. Each stage is a set of stored tasks, like the search itself.

To add one, subclass `Stage` and list it here.
"""

from collections.abc import Sequence

from tasks.aggregate.groups import Group
from tasks.stages.left_out import LeftOut
from tasks.stages.noise_posterior import NoisePosterior
from tasks.stages.sky_map import SkyMap
from tasks.stages.stage import Stage
from tasks.stages.strain_limits import StrainLimits
from tasks.store import plan_json
from tasks.store.reader import Store

__all__ = ["STAGES", "Stage", "due_stages", "pool_stage", "stage_of"]

STAGES = {stage.group: stage for stage in (LeftOut, NoisePosterior, SkyMap, StrainLimits)}
"""In the order in which they run. The last task of one may read the group of an earlier one."""
_ALWAYS_DUE = (LeftOut.group, NoisePosterior.group)


def due_stages(store: Store, asked: Sequence[str]) -> dict[str, Store]:
    """The stores of the stages that a run completes: those asked for, and those of the search."""
    present = store.stages()
    due = [name for name in STAGES if name in present and name in (*_ALWAYS_DUE, *asked)]
    return {name: present[name] for name in due}


def stage_of(stage_store: Store) -> Stage:
    """The stage whose tasks a store holds."""
    return plan_json.from_plain(STAGES[stage_store.path.name], stage_store.attrs["options"])


def pool_stage(store: Store, stage_store: Store) -> Group:
    """The last task of a stage."""
    (scenario,) = stage_store.plan.scenarios
    box = 0, slice(scenario.realizations), slice(scenario.restarts)
    recorded = {name: stage_store.read(name, *box) for name in stage_store.form.task_axes}
    return stage_of(stage_store).pool(store, recorded)
