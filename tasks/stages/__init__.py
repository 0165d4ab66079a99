"""Work that follows a search of data. Each stage is a set of stored tasks, like the search itself.

To add one, subclass `Stage` and list it here.
"""

from collections.abc import Sequence

from tasks.aggregate.groups import Group
from tasks.stages.bayes_spectrum import BayesSpectrum
from tasks.stages.candidate import Dropout, PhaseShifts
from tasks.stages.left_out import LeftOut
from tasks.stages.noise_posterior import NoisePosterior
from tasks.stages.random_positions import RandomPositions
from tasks.stages.sky_map import SkyMap
from tasks.stages.stage import Stage
from tasks.stages.strain_limits import StrainLimits
from tasks.stages.targets import Targets
from tasks.store import plan_json
from tasks.store.reader import Store

__all__ = ["OF_THE_SEARCH", "STAGES", "Stage", "due_stages", "pool_stage", "stage_of"]

_IN_ORDER: tuple[type[Stage], ...] = (
    LeftOut,
    NoisePosterior,
    SkyMap,
    BayesSpectrum,
    Dropout,
    PhaseShifts,
    StrainLimits,
    Targets,
    RandomPositions,
)
STAGES = {stage.name: stage for stage in _IN_ORDER}
"""In the order in which they run. The last task of one may read the group of an earlier one."""
OF_THE_SEARCH = (LeftOut.name, NoisePosterior.name)


def due_stages(store: Store, asked: Sequence[str]) -> list[str]:
    """The stages that a run completes: the search's own, and those of the groups `asked` for."""
    present = store.stages()
    groups = (*OF_THE_SEARCH, *asked)
    return [name for name, stage in STAGES.items() if name in present and stage.group() in groups]


def stage_of(stage_store: Store) -> Stage:
    """The stage whose tasks a store holds."""
    return plan_json.from_plain(STAGES[stage_store.path.name], stage_store.attrs["options"])


def pool_stage(store: Store, stage_store: Store) -> Group:
    """The last task of a stage."""
    (scenario,) = stage_store.plan.scenarios
    box = 0, slice(scenario.realizations), slice(scenario.restarts)
    recorded = {name: stage_store.read(name, *box) for name in stage_store.form.task_axes}
    return stage_of(stage_store).pool(store, recorded)
