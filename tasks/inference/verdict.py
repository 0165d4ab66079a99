"""The verdict on real data: one of five outcomes.

After `analyze` it follows from the Bayes factors. A search alone has only its nulls.
"""

from typing import Literal, NamedTuple

from tasks.aggregate.groups import Group
from tasks.inference.observation import Observation
from tasks.inference.significance import NULLS, RIVAL_MARGIN, SIGNIFICANCE, Outcome, judge_search
from tasks.statistics.rivals import RIVALS
from tasks.store.reader import Store
from tasks.store.registry import Variable

VERDICT = {
    "outcome": Variable((), "1", "detection, common error, misfit, undecided or none"),
    "detected": Variable((), "1", "1 if the outcome is detection"),
    "search_outcome": Variable((), "1", "after `analyze`: the outcome of its search alone"),
    "candidate_lead": Variable((), "1", "the candidate's ln B less a monopole's or a dipole's"),
    **SIGNIFICANCE,
}

TargetOutcome = Outcome | Literal["elsewhere"]
EVIDENCE = 3.0
"""ln B, below which there is no evidence."""
STRONG = 5.0
"""ln B for a detection. Noise that follows its model reaches B at most once in B."""


class Evidence(NamedTuple):
    """Each is a ln B. The first two are against Hellings–Downs if the background is fitted."""

    source: float
    """That of a source anywhere in the band."""
    without_one: float
    """The candidate's, without the signal of the pulsar that adds most to it."""
    common_error: float
    """That of a monopole or a dipole at the candidate's frequency, whichever is higher."""
    lead: float
    """The candidate's against that common error."""
    coherence: float
    """The candidate's against incoherent signals."""

    @classmethod
    def load(cls, store: Store) -> "Evidence":
        def highest(name: str) -> float:
            return float(store.read(f"posterior/{name}").max())

        end = "_hd" if "posterior/log_bayes_factor_hd" in store.nodes else ""
        common_error = highest("candidate_rival_log_bayes_factor")
        return cls(
            highest(f"log_bayes_factor{end}"),
            highest(f"candidate_log_bayes_factor{end}") - highest("log_dropout"),
            common_error,
            highest("candidate_log_bayes_factor") - common_error,
            highest("log_bayes_factor_coherence"),
        )

    @property
    def rests_on_one(self) -> bool:
        return self.without_one < EVIDENCE and self.coherence < EVIDENCE

    @property
    def is_rivalled(self) -> bool:
        return self.common_error >= EVIDENCE and self.lead < RIVAL_MARGIN


def decide(evidence: Evidence) -> Outcome:
    if evidence.source < EVIDENCE:
        return "none"
    if evidence.is_rivalled and evidence.lead < min(evidence.coherence, 0):
        return "common error"
    if evidence.coherence < (0 if evidence.rests_on_one else -STRONG):
        return "misfit"
    is_in_doubt = evidence.source < STRONG or evidence.rests_on_one or evidence.is_rivalled
    return "undecided" if is_in_doubt else "detection"


def decide_target(own: Evidence, lead: float, of_the_sky: Outcome) -> TargetOutcome:
    """Decide on a target. Its `own` ln B allows for the number that were tried.

    `lead` is its ln B against a source elsewhere. If that wins by far, the target's tests do not
    matter, and the outcome `of_the_sky` says whether the winner may be a source at all.
    """
    if own.source >= EVIDENCE and lead < -RIVAL_MARGIN:
        return of_the_sky if of_the_sky in ("misfit", "common error") else "elsewhere"
    outcome = decide(own)
    return "undecided" if outcome == "detection" and lead < 0 else outcome


def verdict(
    store: Store, data: Observation, evidence: Evidence | None, fitted: Observation | None
) -> Group:
    """Decide on the search in the store. `evidence` is there once `analyze` has finished.

    `fitted` is the data in the posteriors' model, in which an analysis judges each pulsar's noise.
    """
    values = judge_search(store, data, fitted)
    if evidence:
        values["search_outcome"] = values["outcome"]
        values["outcome"] = decide(evidence)
        values["candidate_lead"] = evidence.lead
    values["detected"] = int(values["outcome"] == "detection")
    axes = {"null": list(NULLS), "pulsar": list(store.plan.pulsars), "rival": list(RIVALS)}
    return Group(VERDICT, values, axes)
