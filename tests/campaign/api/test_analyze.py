"""`simulate`, `analyze` and `target`, as users meet them."""

import json
import shutil
import subprocess

import healpy
import numpy as np
import psutil
import pytest
import xarray as xr
from astropy import units
from astropy.io import fits
from astropy.table import Table
from helpers import assert_same_results, command, needs_browser, saved, start, until
from matplotlib.figure import Figure
from scipy.special import logsumexp
from sites import SLURM, jobs, on_slurm
from tolerance import approx

import campaign
from campaign.findings.folder import Findings
from campaign.findings.summary import two_sentences
from campaign.readers.data import read_data
from campaign.readers.notes import Notes
from tasks.signals.source import binary_strain
from tasks.store.reader import Store

# One process then makes each analysis once, for the test on Slurm too.
pytestmark = pytest.mark.xdist_group("slurm")
SKY = {
    "array": {
        "isotropic": 5,
        "span": "10 yr",
        "cadence": "60 d",
        "white_noise": "100 ns",
        "timing_model": "spin",
    },
    "search": {"band": ["9 nHz", "17 nHz"]},
    "scenario": {
        "binary": {
            "snr": 16,
            "ra": "60 deg",
            "dec": "20 deg",
            "frequency": "12 nHz",
            "background": {"log10_amplitude": -15.0, "components": 4},
            "realizations": 1,
        }
    },
}
MODEL = {
    "band": ["11 nHz", "17 nHz"],
    "samples": 200,
    "restarts": 2,
    "background_gamma": 13 / 3,
    "priors": {"red_components": 5, "background_components": 4},
}
FLAGS = (
    *("--band", "11nHz", "17nHz", "--samples", 200, "--restarts", 2),
    *("--background-gamma", 13 / 3, "--prior", "red_components=5"),
    *("--prior", "background_components=4", "--workers", 1, "--no-report"),
)
POSITIONS = 60
"""Enough for a run to be killed among them."""
NAMES = ["007", "=1+1", "<b>$x$ α</b>"]
ROWS = ["name,ra_deg,dec_deg,f_gw_nhz,f_gw_error_nhz,distance_mpc"]
ROWS += [f"{NAMES[0]},200,-40,16,0.2,", f"{NAMES[1]},60,20,12,,", f"{NAMES[2]},300,0,16.5,,50"]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("analysis")
    campaign.simulate(SKY, home / "toas.csv")
    (home / "targets.csv").write_text("\n".join(ROWS), encoding="utf-8")
    return home


@pytest.fixture(scope="module")
def how(client):
    return {"client": client, "report": False, "quiet": True}


@pytest.fixture(scope="module")
def analyzed(home, how):
    campaign.analyze(home / "toas.csv", home / "out", null=100, frequencies=2, **MODEL, **how)
    return home / "out"


@pytest.fixture(scope="module")
def targeted(home, how):
    out = home / "targeted"
    campaign.target(
        home / "toas.csv", out, targets=home / "targets.csv", null=POSITIONS, **MODEL, **how
    )
    return out


def test_a_simulated_table_is_the_campaigns_realization(home, run, tmp_path):
    run(SKY | {"search": SKY["search"] | {"statistic": "fp"}}, tmp_path / "run")
    known = campaign.residuals(tmp_path / "run", "binary")
    pulsars = read_data([str(home / "toas.csv")], [], None, Notes())
    np.testing.assert_allclose(
        np.hstack([p.residuals for p in pulsars]), known.residual, atol=1e-12
    )
    assert "RA 60.00 deg, Dec 20.00 deg, 12 nHz" in (home / "toas.csv").read_text()
    campaign.simulate(SKY, home / "toas.csv")
    with pytest.raises(campaign.InputError, match="nothing was overwritten"):
        campaign.simulate(SKY, home / "toas.csv", seed=2)


def test_a_bad_target_is_refused_before_any_work(home, how, tmp_path):
    (tmp_path / "t.csv").write_text("\n".join([*ROWS, "far,1,2,40,,"]), encoding="utf-8")
    with pytest.raises(campaign.InputError, match="row 5: 40 nHz is not within the band"):
        campaign.target(
            home / "toas.csv", tmp_path / "o", targets=tmp_path / "t.csv", **MODEL, **how
        )
    assert not (tmp_path / "o").exists()


@pytest.mark.slow
def test_the_standard_model_finds_the_source(analyzed):
    verdict = campaign.open(analyzed, "verdict")
    found = campaign.open(analyzed, "posterior")
    assert verdict.outcome.item() == "detection" and verdict.detected
    assert float(found.candidate_f_gw) == approx(12e-9, abs=0.5e-9)
    assert found.f_gw_low[found.log_bayes_factor_spectrum.argmax("f_gw")] < 12e-9
    shares = np.log(found.f_gw_high / found.f_gw_low) / np.log(17 / 11)
    of_bins = logsumexp(found.log_bayes_factor_spectrum_hd, b=shares)
    assert float(found.log_bayes_factor_hd) == approx(of_bins)
    assert found.runs.max() > 2 and found.effective_draws >= 100
    assert (found.dropout > 10).sum() >= 2
    assert found.frequency_prior == "log-uniform" and "sample_chirp_mass" in found
    assert "red_gamma" in campaign.open(analyzed, "noise")
    assert campaign.status(analyzed)["state"] == "finished"
    assert json.loads(command("summary", analyzed, "--json")[0])["outcome"] == "detection"


@pytest.mark.slow
def test_other_tools_read_the_files(analyzed):
    limits = campaign.open(analyzed, "upper_limits")
    maps, header = healpy.read_map(analyzed / "strain_limit_map.fits", field=None, h=True)
    np.testing.assert_array_equal(maps, limits.strain_limit_map_hd)
    assert (dict(header)["ORDERING"], dict(header)["NSIDE"]) == ("RING", 4)
    listed = fits.getdata(analyzed / "strain_limit_map.fits", "FREQUENCIES")
    np.testing.assert_array_equal(listed["F_GW"], limits.f_gw)

    table = Table.read(analyzed / "upper_limits.ecsv")
    np.testing.assert_allclose(table["f_gw"].to(units.Hz).value, limits.f_gw)
    reach = binary_strain(1e9, 1.0, limits.f_gw.values[:, None]) / maps * units.Mpc
    bias = 1 + 6 * (limits.strain_limit_map_hd_error.values / maps) ** 2
    volume = np.sum(reach**3 / bias / 3, 1) * 4 * np.pi / 192
    assert units.allclose(table["excluded_volume_hd"].quantity, volume)
    assert len(Table.read(analyzed / "dropout.ecsv")) == 5
    assert "log_bayes_factor_spectrum_hd" in Table.read(analyzed / "bayes_factors.ecsv").colnames

    with xr.open_datatree(analyzed / "posterior.nc") as samples:
        assert samples["posterior"].f_gw.sizes == {"chain": 2, "draw": 200}
        pooled = campaign.open(analyzed, "posterior").sample_ra
        np.testing.assert_array_equal(samples["posterior"].ra.values.ravel(), pooled)
    methods = (analyzed / "methods.txt").read_text(encoding="utf-8")
    for words in ("5 pulsars: P0", "γ = 4.333, in 4 Fourier", "evolves", campaign.__version__):
        assert words in methods


@pytest.mark.slow
def test_more_samples_keep_the_runs_and_the_rest_of_the_analysis(analyzed, how, tmp_path):
    out = shutil.copytree(analyzed, tmp_path / "out")
    before = campaign.open(analyzed, "posterior")
    xr.testing.assert_equal(campaign.skymap(out, **how), before)
    after = campaign.skymap(out, samples=1000, **how)
    assert after.effective_draws >= 500 and after.sizes["sample"] == 2000
    assert after.runs.sum() > before.runs.sum()
    old, new = (
        Store.find(each).stages()["posterior"].read("seconds", 0) for each in (analyzed, out)
    )
    np.testing.assert_array_equal(new[:, : old.shape[1]][np.isfinite(old)], old[np.isfinite(old)])
    assert "search_outcome" in campaign.open(out, "verdict")
    assert campaign.open(out, "sources").log_bayes_factor == after.log_bayes_factor
    assert campaign.status(out)["state"] == "finished"
    out = shutil.copytree(analyzed, tmp_path / "heavier")
    more = campaign.upper_limits(out, samples=200, **how)
    xr.testing.assert_equal(more, campaign.open(analyzed, "upper_limits"))
    heavier = campaign.upper_limits(out, chirp_mass="2e9 Msun", **how)
    xr.testing.assert_equal(
        heavier.strain_limit, campaign.open(analyzed, "upper_limits").strain_limit
    )


@pytest.mark.slow
def test_targets_are_ranked_and_keep_their_names(targeted):
    found = campaign.open(targeted, "targets")
    assert found.target.values.tolist() == NAMES
    assert found["rank"][1] == 1 and found.log_bayes_factor_hd[1] > 10
    assert float(found.position_probability_any) == approx(
        1 - (1 - float(found.position_probability)) ** 3
    )
    assert np.isnan(found.chirp_mass_limit[:2]).all()
    at_limit = binary_strain(float(found.chirp_mass_limit[2]), 50.0, 16.5e-9)
    assert at_limit == approx(float(found.strain_limit[2]), rel=1e-3)
    table = Table.read(targeted / "targets.ecsv")
    assert table["name"][0] == NAMES[1] and sorted(table["name"]) == sorted(NAMES)
    assert (
        table["chirp_mass_limit"].unit == units.Msun and table["chirp_mass_limit"].mask.sum() == 2
    )


@pytest.mark.slow
def test_more_rows_reuse_what_is_done_in_any_order(home, targeted, how, tmp_path):
    out = shutil.copytree(targeted, tmp_path / "out")
    rows = [ROWS[0], "new,10,10,16.9,,", ROWS[2].replace(NAMES[1], "renamed"), ROWS[1]]
    (tmp_path / "t.csv").write_text("\n".join(rows))
    after = campaign.target(
        home / "toas.csv", out, targets=tmp_path / "t.csv", null=POSITIONS + 1, **MODEL, **how
    )
    before = campaign.open(targeted, "targets")
    assert after.target.values.tolist() == ["new", "renamed", "007"]
    np.testing.assert_array_equal(after.log_bayes_factor[[2, 1]], before.log_bayes_factor[:2])
    for stage, kept in (("targets", 3), ("random_positions", POSITIONS + 1)):
        old, new = (Store.find(each).stages()[stage].read("seconds", 0) for each in (targeted, out))
        np.testing.assert_array_equal(new[:kept, :1], old[:, :1])
        assert len(new) == kept + 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "panels"),
    [("bayes_factors", 1), ("dropout", 1), ("coherence", 1), ("limit_map", 1), ("upper_limits", 2)],
)
def test_figures_draw_on_the_users_axes(analyzed, name, panels):
    figure = Figure()
    axes = figure.subplots(1, panels)
    assert getattr(campaign.figures, name)(analyzed, axes=axes) is figure
    assert all(ax.has_data() for ax in np.ravel(axes))


@pytest.mark.slow
@needs_browser
def test_the_report_opens_with_the_answer_the_contents_and_one_figure(targeted, browser):
    browser.goto(campaign.write_report(targeted).as_uri())
    tags = browser.evaluate("[...document.body.children].map(each => each.tagName)")
    assert tags[2:6] == ["P", "NAV", "FIGURE", "H2"]
    assert browser.inner_text(".verdict") == " ".join(two_sentences(Findings.of(targeted)))
    assert NAMES[2] in browser.inner_text("body") and not browser.query_selector("b")
    for link in browser.query_selector_all("nav a"):
        assert browser.query_selector(link.get_attribute("href"))
    assert browser.errors == []


def killed_in(stage, done, out, *line):
    """Run a command until so many tasks of a stage are done."""

    def is_there():
        if not (out / "results.zarr").exists():
            return False
        return campaign.status(out)["stages"].get(stage, {}).get("done", 0) >= done

    with start(*line, "--out", out, *FLAGS) as driver:
        until(is_there, 150)
        for process in [psutil.Process(driver.pid), *psutil.Process(driver.pid).children(True)]:
            process.kill()
        said = driver.stderr.read()
    assert campaign.status(out)["state"] == "stopped"
    return said


@pytest.mark.slow
def test_an_analysis_that_is_killed_three_times_ends_with_the_same_bits(home, analyzed, how):
    out = home / "killed"
    line = "analyze", home / "toas.csv", "--null", 100, "--frequencies", 2
    assert "What this will cost" in killed_in("posterior", 8, out, *line)
    first, second = two_sentences(Findings.of(out))
    assert first.startswith("So far, ") and "unfinished" in second
    killed_in("dropout", 2, out, *line)
    killed_in("limit_maps", 1, out, *line)
    campaign.analyze(home / "toas.csv", out, null=100, frequencies=2, **MODEL, **how)
    assert_same_results(out, analyzed, (None, "verdict", "noise", "posterior", "upper_limits"))
    for name in ("upper_limits.ecsv", "bayes_factors.ecsv", "skymap.fits", "posterior.nc"):
        assert (out / name).read_bytes() == (analyzed / name).read_bytes()


@on_slurm
def test_an_analysis_on_slurm_outlives_a_cancelled_worker_and_a_requeued_driver(home, analyzed):
    out = home / "on-slurm"
    site = saved(SLURM, home / "site.toml")
    flags = [each for each in FLAGS if each not in ("--workers", 1)]
    line = "analyze", home / "toas.csv", "--null", 100, "--frequencies", 2
    command("submit", *line, *flags, "--out", out, "--cluster", site)

    def has_done(stage):
        return lambda: campaign.status(out)["stages"].get(stage, {}).get("done")

    until(has_done("posterior"), 150)
    subprocess.run(["scancel", *jobs("--name", "pta-campaign")], check=True)
    until(has_done("dropout"), 150)
    (driver,) = jobs("--name", "pta-driver")
    subprocess.run(["scontrol", "requeue", driver], check=True)
    until(lambda: driver in jobs("--states", "PENDING"))
    assert campaign.status(out)["state"] == "queued"
    subprocess.run(["scontrol", "update", f"job={driver}", "StartTime=now"], check=True)
    until(lambda: not jobs(), 250)
    assert "has ended, and is replaced" in (out / "logs" / "run.log").read_text()
    assert_same_results(out, analyzed, (None, "verdict", "noise", "posterior", "upper_limits"))


@pytest.mark.slow
def test_targets_that_are_killed_three_times_end_with_the_same_bits(home, targeted, how):
    out = home / "killed-targets"
    line = "target", home / "toas.csv", "--targets", home / "targets.csv", "--null", POSITIONS
    for stage, done in (("noise", 1), ("targets", 1), ("random_positions", 1)):
        killed_in(stage, done, out, *line)
    campaign.target(
        home / "toas.csv", out, targets=home / "targets.csv", null=POSITIONS, **MODEL, **how
    )
    assert_same_results(out, targeted, ("noise", "targets"))
    assert (out / "targets.ecsv").read_bytes() == (targeted / "targets.ecsv").read_bytes()


@pytest.mark.slow
def test_a_quick_analysis_goes_on_to_the_bits_of_a_full_one(home, analyzed, how):
    out = home / "quick"
    model = MODEL | {"frequencies": 2}
    campaign.analyze(home / "toas.csv", out, quick=True, **model, **how)
    assert campaign.open(out, "verdict").outcome.item() == "detection"
    campaign.analyze(home / "toas.csv", out, null=100, **model, **how)
    assert_same_results(out, analyzed, ("verdict", "noise", "posterior", "upper_limits"))
