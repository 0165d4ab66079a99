"""Early results for the dashboard. They come from first restarts only, so like meets like."""

from typing import Any

import numpy as np

from campaign.mollweide import project
from tasks.aggregate.detection import threshold_rank
from tasks.store.reader import Store
from tasks.store.registry import DONE

_REALIZATIONS = 10_000
"""The first so many of each scenario are followed."""
_POINTS = 400
_FALSE_ALARM = 0.01
_FOLLOWED = ("statistic", "ra", "dec")


class EarlyResults:
    MOST_SCENARIOS = 48

    def __init__(self, store: Store) -> None:
        self._plan = store.plan
        box = slice(self.MOST_SCENARIOS), slice(_REALIZATIONS), 0
        done = store.read("status", *box) == DONE
        self._values = {name: np.where(done, store.read(name, *box), np.nan) for name in _FOLLOWED}

    def add(self, records: np.ndarray) -> None:
        followed = (records["scenario"] < self.MOST_SCENARIOS) & (
            records["realization"] < _REALIZATIONS
        )
        records = records[followed & (records["restart"] == 0)]
        cells = records["scenario"].astype(int), records["realization"].astype(int)
        for name, values in self._values.items():
            values[cells] = records[name]

    def card(self, index: int) -> dict[str, Any]:
        """What the page draws for one scenario."""
        statistic = _finite(self._values["statistic"][index])
        if not len(statistic):
            return {}
        # Values that differ only in their last bits would leave no room for the bins.
        counts, edges = np.histogram(statistic.astype(np.float32).astype(float), 30)
        ends = {"low": f"{edges[0]:.4g}", "high": f"{edges[-1]:.4g}"}
        card: dict[str, Any] = {
            "histogram": {"counts": counts.tolist(), "label": self._plan.statistic.symbol, **ends}
        }
        source = self._plan.scenarios[index].injection
        ra, dec = (_finite(self._values[name][index])[-_POINTS:] for name in ("ra", "dec"))
        if len(ra):
            marks: list[Any] = []
            if source and source.has_position:
                marks = [(source.fixed["ra"], source.fixed["dec"])]
            label = "sky positions, α growing leftward" + ("; + source" if marks else "")
            card["map"] = {
                "points": _projected(ra, dec),
                "marks": _projected(*np.reshape(marks, (-1, 2)).T),
                "label": label,
            }
        injected = source and self._plan.scenarios[index].data == "simulated"
        return card | ({"note": self._detected(index, statistic)} if injected else {})

    def _detected(self, index: int, statistic: np.ndarray) -> str:
        nulls = [each for each in self._plan.nulls_of(index) if each < self.MOST_SCENARIOS]
        noise = np.sort(_finite(self._values["statistic"][nulls]))
        if not (rank := threshold_rank(len(noise), _FALSE_ALARM)):
            return "too little noise yet for a threshold" if nulls else ""
        return f"{np.mean(statistic > noise[-rank]):.0%} detected at false alarm {_FALSE_ALARM}"


def _finite(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values)]


def _projected(ra: np.ndarray, dec: np.ndarray) -> list[list[float]]:
    return np.round(np.transpose(project(ra, dec)), 3).tolist()
