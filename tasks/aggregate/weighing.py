"""The outcome of a whole analysis: the search's own, weighed against the Bayes factors.

The search has nulls, but it holds the noise fixed and takes the binary to be monochromatic. The
Bayes factor fits both, but it trusts the noise model. Each covers the other's blind side.
"""

from typing import NamedTuple

from tasks.aggregate.outcome import Outcome
from tasks.store.reader import Store

EVIDENCE = 3.0
"""ln B, below which there is no evidence of a source."""
STRONG = 5.0
"""ln B that may overrule the search. Noise that follows its model reaches B at most once in B."""
CLEAR_LEAD = 3.0
"""In ln B, over the highest of the phase shifts. To overrule the search, a candidate needs it."""


class Evidence(NamedTuple):
    log_bayes_factor: float
    """Over the band; against Hellings–Downs, if the background is fitted."""
    without_one: float
    """The candidate's ln B, without the signal of the pulsar that adds most to it."""
    lead_over_shifts: float

    @classmethod
    def in_store(cls, store: Store) -> "Evidence | None":
        """None until `analyze` has tested its best candidate."""
        if "posterior/shifted_log_bayes_factor" not in store.nodes:
            return None

        def highest(name: str) -> float:
            return float(store.read(f"posterior/{name}").max())

        correlated = "posterior/log_bayes_factor_hd" in store.nodes
        return cls(
            highest("log_bayes_factor_hd" if correlated else "log_bayes_factor"),
            highest("candidate_log_bayes_factor") - highest("log_dropout"),
            highest("unshifted_log_bayes_factor") - highest("shifted_log_bayes_factor"),
        )

    @property
    def is_coherent(self) -> bool:
        return self.lead_over_shifts > 0

    @property
    def rests_on_one(self) -> bool:
        return self.without_one < EVIDENCE


def weighed(search: Outcome, same_peak: bool, rivalled: bool, evidence: Evidence) -> Outcome:
    """`same_peak` says whether the search's peak is the best candidate, and `rivalled` whether a
    monopole or a dipole explains that candidate as well."""
    if evidence.log_bayes_factor < EVIDENCE:
        return "undecided" if search == "detection" else search
    if search in ("detection", "common error", "undecided"):
        return search
    if evidence.rests_on_one and not evidence.is_coherent:
        return "misfit" if search == "misfit" and same_peak else "undecided"
    if rivalled:
        return "common error"
    strong = evidence.log_bayes_factor >= STRONG and evidence.lead_over_shifts >= CLEAR_LEAD
    return "detection" if strong and not evidence.rests_on_one else "undecided"
