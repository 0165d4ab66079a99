"""The groups that are computed from other results, and have no stored tasks of their own."""

from abc import ABC, abstractmethod
from dataclasses import replace

from dask.delayed import Delayed

from tasks.aggregate.groups import Group
from tasks.aggregate.summary import summary_task, task
from tasks.inference.spectrum import spectrum
from tasks.inference.verdict import Evidence, verdict
from tasks.plan import Plan
from tasks.stages.candidate import CandidateRivals, Dropout
from tasks.stages.reduction import PosteriorReduction, Reduction
from tasks.stages.search import Search
from tasks.stages.sources import Sources, last_look, load_trials
from tasks.stages.step import Step
from tasks.stages.targets import Targets
from tasks.statistics import STATISTICS
from tasks.store.reader import Store
from tasks.trial import Trials


class Aggregate(Step, ABC):
    """It reads what there is of its `needs`, so an unfinished campaign has it too."""

    @classmethod
    def applies(cls, plan: Plan) -> bool:
        return plan.observed is not None

    @staticmethod
    @abstractmethod
    def task(store: Store) -> Delayed:
        """Return the Dask task that computes its group."""


class Summary(Aggregate):
    name = "summary"
    version = 1
    needs = (Search,)

    @classmethod
    def applies(cls, plan: Plan) -> bool:
        return plan.has_search

    @staticmethod
    def task(store: Store) -> Delayed:
        return summary_task(store)


class Spectrum(Aggregate):
    name = "spectrum"
    version = 1
    needs = (Reduction,)

    @staticmethod
    def task(store: Store) -> Delayed:
        return task(_spectrum, store)


class FeMap(Aggregate):
    name = "fe_map"
    version = 1
    needs = (Reduction,)

    @classmethod
    def applies(cls, plan: Plan) -> bool:
        return super().applies(plan) and len(plan.pulsars) >= STATISTICS["fe"].fewest_pulsars

    @staticmethod
    def task(store: Store) -> Delayed:
        return task(_fe_map, store)


class Verdict(Aggregate):
    name = "verdict"
    version = 2
    needs = (Reduction, Search, PosteriorReduction, Dropout, CandidateRivals, Sources, Targets)

    @staticmethod
    def task(store: Store) -> Delayed:
        return task(_verdict, store)


class Hosts(Step):
    """The command `hosts` makes it from a catalogue, and it goes when the sources change."""

    name = "hosts"
    version = 1
    needs = (Sources,)


def _spectrum(store: Store) -> Group:
    return spectrum(Trials.load(store).observation.basis, list(store.plan.pulsars))


def _fe_map(store: Store) -> Group:
    from tasks.inference.fe_map import fe_map

    return fe_map(Trials.load(store).observation.weighted)


def _verdict(store: Store) -> Group:
    tests = [store.stages().get(each.name) for each in (Dropout, CandidateRivals)]
    is_analyzed = all(each and store.has_pooled(each) for each in tests)
    evidence = Evidence.load(store) if is_analyzed else None
    fitted = None
    is_an_analysis = any(tests) or Targets.name in store.stages()
    if is_an_analysis and not PosteriorReduction.missing_groups(store):
        left = last_look(store)
        fitted = replace(load_trials(store.look(left)).observation, is_subtracted=left > 0)
    return verdict(store, Trials.load(store).observation, evidence, fitted)
