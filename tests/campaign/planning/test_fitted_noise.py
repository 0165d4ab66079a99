"""Fitted red noise reaches past every frequency that the signal can have."""

import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from skies import YEAR, Sky

import campaign
from campaign.planning.drafting import draft
from campaign.running import folder
from tasks.likelihood.fitted_noise.survey import noise_survey

THE_DATA = {"observed": {"data": "observed", "realizations": 1}}
BAND = ["60 nHz", "90 nHz"]


@pytest.fixture(scope="module")
def toas(tmp_path_factory):
    """Two pulsars with shallow red noise and no source. The second is timed for half as long."""
    sky = Sky.white(1, pulsars=2, toas=250, years=15)
    sky.seconds[1] /= 2
    columns = sky.fourier(-12.7, 1.2, components=120)
    sky.residuals += np.einsum("ptk,pk->pt", columns, sky.rng.normal(size=(2, 240)))
    return sky.write(tmp_path_factory.mktemp("shallow") / "toas.csv")


def table(toas, noise=None, scenario=THE_DATA, **search):
    array = {"files": [toas], "noise": [noise] if noise else None}
    search = {"band": BAND, "red_noise": "fit", "statistic": "bayes"} | search
    return {"array": array, "search": search, "scenario": scenario}


def counts(made):
    return made.plan.assumed.priors.red_components(2)


def test_shallow_red_noise_is_no_source(toas):
    def loudest(**search):
        made = draft(table(toas, **search))
        survey = noise_survey(made.reduced.condensed, made.plan.band, made.plan.assumed.priors)
        return np.max(survey.spectrum.rough - survey.spectrum.rough[:, :1])

    assert loudest() < 5
    assert loudest(priors={"red_components": 30}) > 10


@pytest.mark.parametrize(
    ("search", "expected"),
    [
        ({}, (49, 53)),
        ({"band": ["4 nHz", "12 nHz"]}, (30, 30)),
        ({"signal": "evolving"}, (87, 87)),
        ({"signal": "evolving", "priors": {"red_span": "pulsar"}}, (87, 45)),
        ({"signal": "evolving", "priors": {"red_components": 8}}, (8, 8)),
    ],
)
def test_the_count_follows_the_band_the_signal_and_the_span(toas, search, expected):
    assert counts(draft(table(toas, **search))) == expected


def given(path, **keys):
    keys = {"log10_A": -12.7, "gamma": 1.2} | keys
    path.write_text(json.dumps({f"P001_red_noise_{key}": each for key, each in keys.items()}))
    return path


def test_a_given_count_is_never_cut(toas, tmp_path):
    noise = given(tmp_path / "noise.json", components=73, Tspan=10 * YEAR)
    made = draft(table(toas, noise))
    assert counts(made) == (49, 109)
    red = made.plan.assumed.priors.red_noise([(-13, 2)] * 2, 15 * YEAR)
    assert [each.keys()["red_noise_components"] for (each,) in red] == [49, 109]


@pytest.mark.parametrize(
    ("keys", "is_said"),
    [({"components": 10}, True), ({"components": 10, "log10_A": -16}, False), ({}, False)],
)
def test_a_band_above_given_red_noise_is_noted(toas, tmp_path, keys, is_said):
    made = draft(table(toas, given(tmp_path / "noise.json", **keys), red_noise="fixed"))
    assert any("ends early in: P001 (4" in note for note in made.notes) == is_said


def with_thirty(toas, out, **keys):
    """A released folder, whose red noise has 30 components, though its campaign gives no count."""
    made = draft(table(toas, **keys))
    fewer = draft(table(toas, priors={"red_components": 30}, **keys))
    out.mkdir()
    writer = folder.open_store(out, replace(fewer, resolved=made.resolved))
    writer.annotate({"numerics": json.dumps(writer.store.numerics | {"posterior_reduction": 0})})
    return made


def test_a_simulation_keeps_the_count_that_it_was_made_with(toas, tmp_path):
    out = tmp_path / "out"
    keys = {"scenario": {"noise": {"snr": 0, "realizations": 1}}}
    store = folder.open_store(out, with_thirty(toas, out, **keys)).store
    assert counts(store) == (30, 30) and not (out / "results.1.zarr").exists()
    assert tomllib.loads(store.attrs["campaign"])["search"]["priors"] == {"red_components": 30}
    with pytest.raises(campaign.InputError, match="red_components was 30, and would be 45"):
        folder.open_store(out, draft(table(toas, priors={"red_components": 45}, **keys)))


@pytest.mark.slow
def test_a_search_whose_red_noise_ended_early_is_kept_and_done_again(toas, tmp_path):
    out = tmp_path / "out"
    keys = {"band": ["60 nHz", "63 nHz"]}
    store = folder.open_store(out, with_thirty(toas, out, **keys)).store
    assert counts(store) == (36, 40) and (out / "results.1.zarr").exists()
