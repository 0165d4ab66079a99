"""A scenario's sources are added to the same noise, each by its own waveform."""

from dataclasses import replace

import numpy as np
from helpers import small
from tolerance import approx

from campaign.planning.drafting import draft
from tasks.simulation.sources import Injection, Size


def test_a_second_source_of_another_model_moves_neither_the_first_nor_the_noise():
    made = draft(small(scenario__other={"signal": "evolving", "snr": 5, "realizations": 1}))
    first, *others = made.plan.scenarios
    second = Injection(Size(snr=12), {"f_gw": 3e-8, "chirp_mass": 1e9}, signal="evolving")
    pair = replace(first, sources=(*first.sources, second))
    trials = replace(made, plan=replace(made.plan, scenarios=(pair, *others))).trials()

    one = made.trials().simulator.simulate(0, 0)
    two = trials.simulator.simulate(0, 0)
    np.testing.assert_equal(vars(two.sources[0]), vars(one.sources[0]))
    added = trials.condensed.signal(two.sources[1])
    assert np.linalg.norm(added) == approx(12)
    np.testing.assert_allclose(two.data - one.data, trials.condensed.to_basis(added), atol=1e-10)
