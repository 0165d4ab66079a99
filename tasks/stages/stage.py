"""What the runner needs of a stage."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

from tasks.aggregate.groups import Group
from tasks.arrays import Booleans, Floats
from tasks.plan import Plan, Scenario
from tasks.store.reader import Store
from tasks.store.registry import TASK, Layout, Variable
from tasks.trial import Trials


class Stage(ABC):
    """A box of (realization, restart) tasks, with a store of their own inside the campaign's.

    A subclass is a frozen dataclass whose fields are its options. A stage that is asked for with
    other options starts afresh, unless they are among its `pooling_options`.
    """

    name: ClassVar[str]
    """Also that of the group which its tasks are pooled into, unless it `follows` another."""
    pooling_options: ClassVar[tuple[str, ...]] = ("restarts",)
    """The options that change the result of no task, so that finished tasks are kept."""
    follows: ClassVar[type["Stage"] | None] = None
    """The stage whose results it starts from, and to whose group it adds its own."""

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

    @classmethod
    def group(cls) -> str:
        return cls.follows.group() if cls.follows else cls.name

    def following(self, store: Store) -> Self:
        """With the options that it takes from the results of the stage that it `follows`."""
        return self

    def continuing(self, earlier: Self, done: Booleans) -> Self:
        """As it is to be stored over an `earlier` one, of which these realizations are `done`."""
        return self

    def outdates_verdict(self, store: Store) -> bool:
        """Whether that must be found again once this is pooled."""
        return False

    def has_tasks_of(self, other: Self) -> bool:
        """Whether the tasks that were finished for `other` are this one's too."""
        names = set(vars(self)) - set(self.pooling_options)
        return all(getattr(self, name) == getattr(other, name) for name in names)

    def scenario(self, plan: Plan) -> Scenario:
        """Its tasks, as the runner counts and names them."""
        return Scenario(f"stage {self.name}", None, *self.box(plan), data="observed")


def numbers(*names: str) -> Layout:
    """Of tasks that record one number under each name."""
    return Layout({name: Variable(TASK, "1", name) for name in names})
