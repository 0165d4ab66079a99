"""Two sources in one sky, what is left without them, and their hosts."""

import shutil

import numpy as np
import pytest
import xarray as xr
from astropy.table import Table
from helpers import command
from skies import Sky
from tolerance import approx

import campaign
from campaign.running import folder, staging
from tasks.signals.source import strain_per_amplitude
from tasks.sky.credible_regions import credible_level
from tasks.sky.geometry import direction
from tasks.stages.sources import Sources

pytestmark = pytest.mark.xdist_group("sources")

MODEL = {
    "band": ["10 nHz", "26 nHz"],
    "signal": "monochromatic",
    "red_noise": "fixed",
    "background": "none",
    "samples": 200,
    "restarts": 2,
    "null": 2,
    "frequencies": ["18 nHz"],
}
F_GW = [12e-9, 24e-9]
PLACES = [(1.0, 0.3), (4.0, -0.5)]


def noise():
    return Sky.white(4, pulsars=12, toas=40, years=10)


@pytest.fixture(scope="module")
def toas(tmp_path_factory):
    sky = noise().add_source(F_GW[0], 40, place=PLACES[0]).add_source(F_GW[1], 20, place=PLACES[1])
    return sky.write(tmp_path_factory.mktemp("sources") / "toas.csv")


@pytest.fixture(scope="module")
def how(client):
    return {"client": client, "report": False, "quiet": True, **MODEL}


@pytest.fixture(scope="module")
def pair(toas, how):
    campaign.analyze(toas, toas.with_name("pair"), **how)
    return toas.with_name("pair")


@pytest.fixture(scope="module")
def empty(toas, how):
    campaign.analyze(noise().write(toas.with_name("noise.csv")), toas.with_name("empty"), **how)
    return toas.with_name("empty")


def test_both_sources_are_found_the_loudest_first(pair):
    found = campaign.open(pair, "sources")
    assert found.f_gw.values == approx(F_GW, rel=0.02)
    cosines = np.sum(
        direction(found.ra.values, found.dec.values) * direction(*zip(*PLACES, strict=True)), axis=1
    )
    assert cosines.min() > np.cos(0.3)
    assert found.log_bayes_factor_left < 1 and found.unconfirmed == 0
    assert not found.crowded.any()
    posterior = campaign.open(pair, "posterior")
    assert posterior.log_bayes_factor == found.log_bayes_factor[0]
    assert (
        np.median(posterior.sample_amplitude * strain_per_amplitude(posterior.sample_f_gw))
        == found.strain[0]
    )
    assert len(Table.read(pair / "sources.ecsv")) == 2
    for name in ("skymap-2.fits", "posterior-2.nc", "dropout-2.ecsv"):
        assert (pair / name).exists()


def test_the_limits_and_the_misfits_are_those_of_what_is_left(pair, empty):
    beside, alone = (campaign.open(each, "upper_limits") for each in (pair, empty))
    assert beside.strain_limit.values == approx(alone.strain_limit.values, rel=0.2)
    said, _ = command("summary", pair)
    assert "Detection of 2 sources" in said and "Flag" not in said


def test_with_no_detection_there_is_one_look_and_no_host(empty):
    assert campaign.open(empty, "sources").sizes["source"] == 0
    assert not list(empty.glob("results.zarr/**/look*_*"))
    with pytest.raises(campaign.InputError, match="no detection"):
        campaign.hosts(empty, galaxies="none.csv")


@pytest.mark.slow
def test_raising_sources_gives_what_a_new_run_gives(pair, toas, how, tmp_path):
    campaign.analyze(toas, tmp_path / "out", sources=1, **how)
    assert campaign.open(tmp_path / "out", "sources").sizes["source"] == 1
    campaign.analyze(toas, tmp_path / "out", **how)
    for group in ("sources", "posterior", "upper_limits"):
        both = (campaign.open(each, group) for each in (tmp_path / "out", pair))
        xr.testing.assert_equal(
            *(n.drop_vars(["look", "last_look"], errors="ignore") for n in both)
        )


@pytest.mark.slow
def test_two_sources_of_one_frequency_get_a_region_that_holds_one(how, tmp_path):
    """They are sought by `upper_limits` too, after a plain search."""
    sky = noise().add_source(18e-9, 20, place=PLACES[0]).add_source(18e-9, 20, place=PLACES[1])
    out = tmp_path / "out"
    narrow = how | {
        "band": ["17 nHz", "19 nHz"],
        "red_noise": "fit",
        "priors": {"red_components": 6},
    }
    listed = narrow.pop("frequencies")
    campaign.search(sky.write(tmp_path / "toas.csv"), out, **narrow)
    campaign.upper_limits(out, frequencies=listed, client=how["client"], report=False)
    assert "may be two sources" in command("summary", out)[0]

    maps = (
        campaign.open(out, name).probability.values for name in ("posterior", "look0_posterior")
    )
    allowed_for, merged = (min(credible_level(each, *place) for place in PLACES) for each in maps)
    assert allowed_for < 0.9 < merged


@pytest.mark.slow
def test_discarded_sources_leave_the_first_look_and_come_back_the_same(pair, toas, how, tmp_path):
    out = shutil.copytree(pair, tmp_path / "out")
    staging.discard(folder.reopen_store(out), Sources)
    xr.testing.assert_equal(campaign.open(out, "posterior"), campaign.open(pair, "look0_posterior"))
    campaign.analyze(toas, out, **how)
    xr.testing.assert_equal(campaign.open(out, "sources"), campaign.open(pair, "sources"))


def test_each_source_has_its_own_host_and_the_report_shows_it(pair, tmp_path):
    out = shutil.copytree(pair, tmp_path / "out")
    ra, dec = np.transpose([*PLACES, (2.5, 1.2)])
    names = ["<b>first", "$second^", "far off"]
    found = campaign.hosts(
        out, galaxies={"name": names, "ra_rad": ra, "dec_rad": dec, "distance_mpc": 30}, quiet=True
    )
    assert found.probability.sum() + found.probability_unlisted == approx(1, rel=1e-12)
    assert found.source_probability.idxmax("galaxy").values.tolist() == names[:2]
    assert found.source_probability.max("galaxy").min() > 0.5
    page = (out / "report.html").read_text()
    assert "&lt;b&gt;first" in page and "<b>first" not in page
    assert (out / "figures" / "hosts-2.png").exists()

    elsewhere = {"name": "far off", "ra_rad": 2.5, "dec_rad": 1.2, "distance_mpc": 30}
    assert campaign.hosts(out, galaxies=elsewhere, report=False).probability_unlisted > 0.99
    assert "far off" not in command("summary", out)[0]


def test_a_scenario_lists_its_sources(run, tmp_path):
    listed = [{"snr": 40, "frequency": "14 nHz"}, {"snr": 25, "frequency": "57 nHz"}]
    file = {
        "array": {"isotropic": 10, "span": "10 yr"},
        "search": {"band": ["5 nHz", "80 nHz"], "statistic": "fp", "restarts": 1},
        "scenario": {"pair": {"realizations": 1, "sources": listed}},
    }
    run(file, tmp_path / "out")
    toas = campaign.residuals(tmp_path / "out", "pair", 0)
    assert np.linalg.norm(toas.injected / toas.error) == approx(np.hypot(40, 25), rel=0.02)
