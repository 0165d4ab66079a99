"""The reduction can follow a stage, as it must when noise is fitted from the TOAs."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from helpers import BAND, assert_same_results
from observations import observe

import campaign
from campaign.driver import drive
from campaign.planning.drafting import draft
from campaign.running.placement import Placement
from campaign.running.preparation import preparation
from tasks.aggregate.groups import Group
from tasks.stages import STAGES
from tasks.stages.reduction import Reduction
from tasks.stages.step import Stage, scalar_layout
from tasks.store.registry import Variable


@dataclass(frozen=True)
class Efac(Stage):
    """It multiplies every error by `factor`, if the TOAs that it is given are those of the file."""

    factor: float

    name = group = "efac"
    version = 1
    needs = ()
    stream = "target"

    def items(self, plan):
        return range(len(plan.pulsars))

    def layout(self, plan):
        return scalar_layout("efac")

    def run(self, pulsars, number, restart, rng):
        return {"efac": self.factor * round(pulsars[number].white[0] / 10e-9)}

    def pool(self, store, recorded):
        variables = {"efac": Variable(("pulsar",), "1", "factor on the errors")}
        return Group(variables, {"efac": recorded["efac"][:, 0]}, {})

    def amend(self, store, pulsars):
        pairs = zip(pulsars, store.read("efac/efac"), strict=True)
        return [replace(pulsar, white=efac * pulsar.white) for pulsar, efac in pairs]


@pytest.fixture
def table(tmp_path):
    observe(tmp_path / "toas.txt")
    return {
        "array": {"files": [str(tmp_path / "toas.txt")]},
        "search": {"band": BAND, "statistic": "fp", "background": "none"},
        "scenario": {"observed": {"data": "observed", "realizations": 1}},
    }


def test_the_search_sees_what_a_stage_before_the_reduction_found(
    table, run, client, tmp_path, monkeypatch
):
    plain = run(table, tmp_path / "plain").statistic.item()
    monkeypatch.setitem(STAGES, Efac.name, Efac)
    monkeypatch.setattr(Reduction, "needs", (Efac,))

    def search(out, factor):
        prepare = preparation(draft(table), out, [Efac(factor)])
        return drive(out, prepare, Placement(client=client), report=False, quiet=True)

    out = tmp_path / "out"
    doubled = search(out, 2.0).load()
    np.testing.assert_allclose(doubled.statistic, plain / 4, rtol=1e-6)
    assert search(out, 2.0).seconds == doubled.seconds

    search(out, 1.0)
    assert_same_results(out, tmp_path / "plain", (None, "summary", "spectrum", "verdict"))
    assert campaign.open(out / "results.1.zarr").statistic == doubled.statistic
