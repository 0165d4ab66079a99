"""`analyze`, `target`, `skymap` and `upper_limits` have one default model, and `search` its own."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
from helpers import RELEASED, assert_same_results, files_in, limits_of, unpacked
from skies import Sky

import campaign
from campaign.planning import data_model
from campaign.running import folder
from tasks.stages.strain_limits import StrainLimits
from tasks.store.reader import Store

pytestmark = pytest.mark.xdist_group("one_model")  # its fixtures are made once

BAND = ["10 nHz", "14 nHz"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Three pulsars with strong red noise, which is given for the first alone."""
    home = tmp_path_factory.mktemp("data")
    sky = Sky.white(2, pulsars=3, toas=60, years=8)
    sky.residuals[:2] += sky.fourier(-12.3, 1.5)[:2] @ sky.rng.normal(size=60)
    given = {"P000_red_noise_log10_A": -12.3, "P000_red_noise_gamma": 1.5}
    (home / "noise.json").write_text(json.dumps(given))
    (home / "distances.csv").write_text("pulsar,distance_kpc,distance_error_kpc\nP000,2,0.1")
    sky.write(home / "toas.csv")
    return home


@pytest.fixture
def drafted(files, tmp_path):
    def of(function=data_model.draft, **flags):
        flags |= {"band": BAND, "noise": files / "noise.json"}
        return function(flags, files / "toas.csv", tmp_path, 2, 2)

    return of


def model(plan):
    return plan.assumed.signal, plan.assumed.fits_red_noise, plan.settings.frequency_prior


def test_the_search_of_an_analysis_is_that_of_search(drafted):
    plan = drafted().plan
    assert drafted(data_model.analysis_draft).plan == plan
    assert model(plan) == ("monochromatic", False, "uniform")
    assert model(plan.posterior_plan) == ("evolving", True, "log-uniform")


def test_a_flag_that_the_search_was_given_holds(drafted, files, tmp_path):
    flags = {"red_noise": "fixed", "white_noise": "given", "distances": files / "distances.csv"}
    folder.open_store(tmp_path, drafted(**flags))
    later = drafted(data_model.analysis_draft).plan
    assert later.white_noise == "given"
    for plan in (later, data_model.stored_plan(Store.find(tmp_path))):
        assert model(plan.posterior_plan) == ("evolving", False, "log-uniform")
        assert plan.distances[0].kpc == 2


def test_a_background_that_is_fitted_alone_reaches_past_the_signal(files, tmp_path):
    flags = {"band": ["90 nHz", "100 nHz"], "red_noise": "fixed"}
    plan = data_model.draft(flags, files / "toas.csv", tmp_path, 2, 2).plan
    assert plan.posterior_plan.assumed.priors.background.components == 52


def test_the_model_is_open_until_a_posterior_is_begun_and_the_samples_always(
    drafted, files, tmp_path
):
    store = folder.open_store(tmp_path, drafted()).store
    assert not any(name.startswith("posterior") for name in store.groups)
    flags = {"priors": {"red_gamma": (1, 6)}, "distances": files / "distances.csv"}
    folder.open_store(tmp_path, drafted(**flags), [StrainLimits(2, 1e-11, 1e9)])
    with pytest.raises(campaign.InputError, match=r"signal was evolving, and would be mono"):
        folder.open_store(tmp_path, drafted(signal="monochromatic"))
    folder.open_store(tmp_path, drafted(samples=300))
    store = folder.open_store(tmp_path, drafted()).store
    assert store.plan.posterior_plan.settings.samples == 300
    assert store.plan.posterior_plan.assumed.priors.red.gamma == (1, 6)
    assert "upper_limits" in store.stages() and not list(tmp_path.glob("results.*.zarr"))


@pytest.mark.slow
def test_limits_get_the_data_without_the_given_red_noise(files, client, tmp_path):
    how = {"client": client, "report": False}
    flags = {"band": BAND, "null": 1, "restarts": 1, "statistic": "fp", **how}
    seen = []

    def strain(data, f_gw):
        seen.append(data)
        return 1e-14

    for name, noise in (("given", files / "noise.json"), ("none", None)):
        campaign.search(files / "toas.csv", tmp_path / name, noise=noise, **flags)
        with limits_of(strain):
            limits = campaign.upper_limits(tmp_path / name, frequencies=2, **how)
    np.testing.assert_array_equal(seen[0].condensed.observed, seen[-1].condensed.observed)
    assert seen[0] is not seen[-1] and len(seen[0].weighted.distances) == 3
    assert "evolving" in limits.signal_model and "red noise is integrated" in limits.noise_model


@pytest.fixture(scope="module")
def flags(files, client):
    small = {"band": BAND, "samples": 200, "restarts": 2, "null": 100}
    return small | {"noise": files / "noise.json", "client": client, "report": False}


@pytest.fixture(scope="module")
def analyzed(files, flags):
    campaign.analyze(files / "toas.csv", files / "analyzed", frequencies=2, **flags)
    return files / "analyzed"


@pytest.fixture(scope="module")
def searched(files, flags):
    campaign.search(files / "toas.csv", files / "searched", **flags)
    return files / "searched"


@pytest.mark.slow
def test_the_steps_give_the_bits_of_analyze(files, flags, analyzed, searched, client, tmp_path):
    out = shutil.copytree(searched, tmp_path / "out")
    campaign.upper_limits(out, frequencies=2, client=client, report=False)
    mapped = shutil.copytree(out, tmp_path / "mapped")
    campaign.skymap(mapped, restarts=2, client=client, report=False)
    assert_same_results(mapped, analyzed, (None, "upper_limits", "noise"))
    posterior = campaign.open(mapped, "posterior")
    xr.testing.assert_equal(posterior, campaign.open(analyzed, "posterior")[list(posterior)])
    assert_same_results(mapped, searched, ("verdict",))
    campaign.analyze(files / "toas.csv", out, frequencies=2, **flags)
    assert_same_results(out, analyzed, (None, "verdict", "noise", "posterior", "upper_limits"))
    assert not list(out.glob("results.*.zarr"))


@pytest.mark.slow
def test_red_noise_that_was_not_given_is_no_misfit_in_an_analysis(analyzed, searched):
    assert campaign.open(searched, "verdict").fails_noise_model.any()
    verdict = campaign.open(analyzed, "verdict")
    assert not verdict.fails_noise_model.any() and verdict.outcome == "none"


@pytest.mark.slow
@pytest.mark.parametrize(("archive", "name"), [("format-1", "search"), ("analyses", "analyze")])
def test_a_released_folder_is_kept_and_takes_the_default_model(client, tmp_path, archive, name):
    out = unpacked(RELEASED / f"{archive}.tar.xz", tmp_path) / name
    before = list(files_in(out / "results.zarr").values())
    statistic = campaign.open(out).statistic.load()
    for strain in (2e-14, 3e-14):
        with limits_of(strain):
            brief = {"frequencies": 2, "samples": 200, "report": False}
            limits = campaign.upper_limits(out, client=client, **brief)
        assert (limits.strain_limit == 2e-14).all()
    (kept,) = out.glob("results.*.zarr")
    assert sorted(files_in(kept).values()) == sorted(before)
    xr.testing.assert_equal(campaign.open(out).statistic, statistic)
    store = Store.find(out)
    assert model(store.plan.posterior_plan) == ("evolving", True, "log-uniform")
    assert store.plan.distances and "evolving" in campaign.open(out, "posterior").signal_model
    assert campaign.status(out)["state"] == "finished"
