"""What the runner needs to know of each step of a campaign.

A step declares what it `needs` and its `version`. From those alone, the runner derives the order of
the steps and which results are out of date.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any, ClassVar, Generic, Self, TypeVar

from numpy.random import Generator

from tasks.aggregate.groups import Group
from tasks.arrays import Booleans, Floats
from tasks.inference.observation import Observation
from tasks.plan import Plan, Scenario
from tasks.store.reader import Store
from tasks.store.registry import TASK, Layout, Variable

Item = TypeVar("Item")

_COST_OF_FIXED_RED_NOISE = 0.3


class Step:
    name: ClassVar[str]
    version: ClassVar[int]
    """Raise it with any change that alters the step's results."""
    needs: ClassVar[tuple[type["Step"], ...]]
    """The steps whose results it reads. Those that a campaign does not have are skipped."""
    feeds_tasks: ClassVar[bool] = False
    """Whether the tasks of later steps depend on it. Otherwise only their options and groups do."""


class Stage(Step, ABC, Generic[Item]):
    """Tasks that have a store of their own inside the campaign's, and are pooled into a group.

    A subclass is a frozen dataclass whose fields are its options. A stage that is asked for with
    other options starts afresh, unless only its `pooling_options` differ.

    Its methods are given `Plan.posterior_plan` and `Store.for_posteriors`. Its tasks get the real
    data in that model if it needs the `PosteriorReduction`, and in the search's if the `Reduction`.
    """

    title: ClassVar[str]
    """What the estimate of the cost calls it."""
    cost: ClassVar[float]
    """The CPU seconds of a task for each pulsar, in the standard model."""
    group: ClassVar[str]
    """The group that it is pooled into. It makes the one of its own name, and adds to any other."""
    stream: ClassVar[str]
    """The name of its random numbers in `Plan.rng`."""
    pooling_options: ClassVar[tuple[str, ...]] = ("restarts",)
    """The options that change the result of no task."""
    reads_store: ClassVar[bool] = False
    """Whether its tasks are given the `Store` in place of an `Observation`."""
    has_looks: ClassVar[bool] = False
    """Whether the later looks at the data belong to it."""
    restarts: int = 1

    @property
    def options(self) -> dict[str, Any]:
        return asdict(self)  # type: ignore[call-overload, no-any-return]

    @abstractmethod
    def items(self, plan: Plan) -> Sequence[Item]:
        """Return what its tasks work on, such as frequencies. Each item gets `restarts` tasks."""

    @abstractmethod
    def layout(self, plan: Plan) -> Layout:
        """Return the variables that each task records, beside its `seconds`."""

    @abstractmethod
    def run(self, data: Any, item: Item, restart: int, rng: Generator) -> dict[str, Any]:
        """Run one task. `data` is the `Observation`, or the `Store` if it `reads_store`."""

    @abstractmethod
    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        """Return the group, from each recorded variable on (item, restart, …)."""

    def complete(self, group: Group, store: Store, load: Callable[[], Observation]) -> Group:
        """Add to the pooled group what needs the data, which `load` gives."""
        return group

    @classmethod
    def called_for(cls, store: Store) -> list["Stage"]:
        """Return the stages to add, given the results so far. It is asked whenever one of its
        `needs` has been pooled."""
        return []

    @classmethod
    def default(cls, plan: Plan, needed_by: "Stage") -> Self | None:
        """Return the stage that is added when another needs it, if it needs no other options."""
        return None

    def resolve(self, store: Store) -> Self:
        """Return the stage with the options that it takes from the results of its `needs`."""
        return self

    def merge(self, earlier: Self, done: Booleans) -> Self:
        """Return the stage to store in place of `earlier`, which has finished the items `done`.

        By default it keeps the options that `earlier` has resolved.
        """
        unresolved = [name for name, value in vars(self).items() if value is None]
        kept = {name: getattr(earlier, name) for name in unresolved}
        return replace(self, **kept)  # type: ignore[type-var]

    def extend(self, store: Store, recorded: dict[str, Floats]) -> Self:
        """Return the stage with any further tasks that the finished ones call for."""
        return self

    def next_in_looks(self, store: Store) -> "tuple[int, Stage] | None":
        """Return a look with a stage that it lacks, which must be done before these tasks."""
        return None

    def first_look_only(self) -> Self:
        """Return the stage without the later looks, which follow from its tasks."""
        return self

    def published(self, store: Store) -> dict[str, int]:
        """Return the looks whose groups become the folder's own, once this stage is pooled."""
        return {}

    @property
    def look(self) -> int | None:
        """The look whose data its tasks get, if that is not the one in which it is stored."""
        return None

    def rng_key(self, number: int) -> int:
        """Return what keys the random numbers of an item. By default that is its position."""
        return number

    def relative_cost(self, plan: Plan) -> float:
        """Return the CPU time of a task under this plan, over that in the standard model."""
        return noise_cost(plan) * plan.assumed.model.relative_cost

    def shares_tasks(self, other: Self) -> bool:
        """Return whether the tasks that were finished for `other` are this one's too."""
        names = set(vars(self)) - set(self.pooling_options)
        return all(getattr(self, name) == getattr(other, name) for name in names)

    def scenario(self, plan: Plan) -> Scenario:
        """Return its tasks as the runner counts and names them, with one realization an item."""
        items = len(self.items(plan))
        return Scenario(f"stage {self.name}", (), items, self.restarts, data="observed")


def noise_cost(plan: Plan) -> float:
    """Return the part of `Stage.relative_cost` that does not depend on the signal model."""
    return 1.0 if plan.assumed.fits_red_noise else _COST_OF_FIXED_RED_NOISE


def scalar_layout(*names: str) -> Layout:
    """Return the layout of tasks that record one number under each name."""
    return Layout({name: Variable(TASK, "1", name) for name in names})
