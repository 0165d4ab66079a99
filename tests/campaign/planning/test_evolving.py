"""What a campaign with evolving binaries plans, and what it refuses."""

import numpy as np
import pytest
from helpers import trials_of
from tolerance import approx

from campaign.planning.drafting import draft
from tasks.errors import InputError
from tasks.plan import Triple
from tasks.signals.source import binary_strain, strain_per_amplitude
from tasks.simulation.sources import Size


def table(search=None, **scenario):
    array = {"isotropic": 4, "span": "15 yr", "cadence": "90 d", "white_noise": "200 ns"}
    return {
        "array": array | {"distance": "1 kpc", "distance_error": "0.1 kpc"},
        "search": {"band": ["5 nHz", "60 nHz"], "iterations": 20} | (search or {}),
        "scenario": {"a": {"signal": "evolving", "realizations": 30} | scenario},
    }


@pytest.mark.parametrize(
    ("campaign", "message"),
    [
        (table(chirp_mass="1e10 Msun", frequency="60 nHz", snr=9), "merges 8.01 yr after"),
        (table(chirp_mass="1e10 Msun", snr=9), "from 60 nHz, merges .* or fix its frequency"),
        (table(chirp_mass="6.6e9 Msun", frequency="60 nHz", snr=9), "twice the top of the band"),
        (table({"signal": "evolving"}, snr=9), "glrt can assume only a monochromatic"),
        (table(chirp_mass="1e9 Msun"), "gives no size"),
        (table(snr=9, distance="9 Mpc"), "gives distance and snr"),
        (table(signal="monochromatic", chirp_mass="log-uniform", distance="9 Mpc"), "chirp_mass"),
    ],
)
def test_refusals_name_their_cause(campaign, message):
    with pytest.raises(InputError, match=message):
        draft(campaign)


@pytest.mark.parametrize("mass", ["2e9 Msun", "log-uniform"])
def test_a_distance_sets_the_strain_with_the_chirp_mass(mass):
    trials, _ = trials_of(table(chirp_mass=mass, distance="100 Mpc"))
    sources = [trials.realize(0, number).sources[0] for number in range(30)]
    for each in sources:
        strain = strain_per_amplitude(each.f_gw) * each.amplitude
        assert strain == approx(binary_strain(each.chirp_mass, 100.0, each.f_gw), rel=1e-12)
    assert len({each.chirp_mass for each in sources}) == (30 if mass == "log-uniform" else 1)
    assert np.std([each.pulsar_distance for each in sources]) == approx(0.1, rel=0.2)


def test_a_monochromatic_control_drops_the_shared_mass():
    shared = {"signal": "evolving", "chirp_mass": "1e9 Msun", "snr": 9}
    (control,) = draft(table(signal="monochromatic") | {"source": shared}).plan.scenarios
    assert control.source.size == Size(snr=9)


def test_a_mass_outside_the_searchs_prior_gets_a_note():
    search = {"statistic": "bayes", "signal": "evolving"}
    masses = ["1e9 Msun", "3e10 Msun"]
    (note,) = draft(table(search, chirp_mass=masses, frequency="6 nHz", snr=9)).notes
    assert note.endswith("cannot be recovered: a[chirp_mass=3e10 Msun].")


def test_only_the_tables_that_are_built_count_against_the_limit():
    large = table({"signal": "evolving", "background": "fit", "band": ["5 nHz", "300 nHz"]}, snr=9)
    large["array"]["isotropic"] = 30
    large["search"]["statistic"] = "avphase"
    assert not draft(large).plan.integrates_noise
    large["search"]["statistic"] = "bayes"
    with pytest.raises(InputError, match="bytes of tables for the posterior of evolving"):
        draft(large)


@pytest.mark.slow
def test_the_glrt_loses_the_pulsar_terms_of_a_heavy_binary():
    masses = ["1e7 Msun", "3e9 Msun"]
    trials, _ = trials_of(table(chirp_mass=masses, frequency="25 nHz", snr=40))
    light, heavy = (trials.run(Triple(scenario, 0, 0)) for scenario in range(2))
    assert heavy["true_snr"] == approx(40)
    assert heavy["true_chirp_mass"] == 3e9
    assert light["statistic_at_truth"] > 650 > heavy["statistic_at_truth"]
