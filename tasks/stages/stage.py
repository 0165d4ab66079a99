"""What the runner needs of a stage."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from tasks.aggregate.groups import Group
from tasks.arrays import Floats
from tasks.plan import Plan, Scenario
from tasks.store.reader import Store
from tasks.store.registry import Layout
from tasks.trial import Trials


class Stage(ABC):
    """A box of (realization, restart) tasks, with a store of their own inside the campaign's.

    A subclass is a frozen dataclass whose fields are its options. A stage that is asked for with
    other options starts afresh, unless they are among its `pooling_options`.
    """

    group: ClassVar[str]
    """The group of the campaign's store that its tasks are pooled into."""
    pooling_options: ClassVar[tuple[str, ...]] = ("restarts",)
    """The options that change the result of no task, so that finished tasks are kept."""

    @abstractmethod
    def box(self, plan: Plan) -> tuple[int, int]:
        """How many realizations it has, and how many restarts of each."""

    @abstractmethod
    def layout(self, plan: Plan) -> Layout:
        """What each task records, beside its `seconds`."""

    @abstractmethod
    def run(self, trials: Trials, realization: int, restart: int) -> dict[str, Any]:
        """One task."""

    @abstractmethod
    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        """The group, from the campaign's store and each variable on (realization, restart, …)."""

    def has_tasks_of(self, other: "Stage") -> bool:
        """Whether the tasks that were finished for `other` are this one's too."""
        names = set(vars(self)) - set(self.pooling_options)
        return all(getattr(self, name) == getattr(other, name) for name in names)

    def scenario(self, plan: Plan) -> Scenario:
        """Its tasks, as the runner counts and names them."""
        return Scenario(f"stage {self.group}", None, *self.box(plan), data="observed")
