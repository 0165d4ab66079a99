"""What a paper needs: injections, priors, samples, the likelihood, and tables for AASTeX."""

import json
import shutil
import subprocess

import numpy as np
import pytest
import xarray as xr
from astropy.io import fits
from astropy.table import Table
from helpers import command
from scipy.special import logsumexp
from skies import Sky
from tolerance import approx

import campaign
from campaign.findings.data.posterior import injected_region
from campaign.findings.folder import Findings
from campaign.findings.summary import summary_json, two_sentences
from campaign.planning import data_model
from campaign.report.aastex import escape

pytestmark = pytest.mark.xdist_group("referee")

MODEL = {
    "band": ["11 nHz", "14 nHz"],
    "samples": 200,
    "restarts": 2,
    "background_gamma": 13 / 3,
    "priors": {"red_components": 5, "background_components": 4},
}
SOURCE = {"ra": "359 deg", "dec": "20 deg", "frequency": "12 nHz", "chirp_mass": "2e9 Msun"}
SOURCE["snr"] = 25
HOSTILE = r"[\input{/x} & 100% $_^#~ 天 é"


@pytest.fixture(scope="module")
def toas(tmp_path_factory):
    sky = Sky.white(3, pulsars=7, toas=50, years=10)
    return sky.write(tmp_path_factory.mktemp("referee") / "toas.csv")


@pytest.fixture(scope="module")
def how(client):
    return {"client": client, "report": False, "quiet": True, **MODEL}


@pytest.fixture(scope="module")
def injected(toas, how):
    out = toas.with_name("injected")
    campaign.analyze(toas, out, inject=SOURCE, null=2, frequencies=["13.5 nHz"], sources=1, **how)
    rows = {
        "name": ["host", HOSTILE, "far"],
        "ra_deg": [359, 40, 30],
        "dec_deg": [20, -10, 0],
        "f_gw_nhz": [12, 12, 13.9],
        "distance_mpc": [None, 30, 9e5],
    }
    campaign.target(toas, out, inject=SOURCE, targets=rows, null=1, **how)
    return out


def test_an_injection_is_found_and_every_output_says_that_it_was_one(injected):
    findings = Findings.of(injected)
    assert findings.group("verdict").outcome == "detection"
    assert injected_region(findings) < 0.99
    assert findings.plan.injected.snr == 25
    assert "injected" in two_sentences(findings)[0]
    assert json.loads(summary_json(findings))["injected"]["parameters"]["chirp_mass"] == 2e9
    assert "injected" in campaign.open(injected, "upper_limits").attrs
    exported = [each for each in injected.iterdir() if each.is_file() and each.name[0] != "."]
    assert len(exported) > 18
    for path in exported:
        assert b"inject" in path.read_bytes(), path.name
    assert fits.getheader(injected / "skymap.fits", 1)["INJECTED"]
    assert [each.get_text() for each in campaign.figures.fe_map(injected).texts] == [
        "injected source"
    ]


def test_an_injection_adds_its_waveform_at_its_snr(toas, tmp_path):
    (tmp_path / "source.toml").write_text('[source]\nsnr = 9\nfrequency = "12 nHz"\n')
    plain, added = (
        data_model.analysis_draft(MODEL | extra, [toas], tmp_path / "new", 0, 2)
        for extra in ({}, {"inject": tmp_path / "source.toml"})
    )
    sky = Sky.white(3, pulsars=7, toas=50, years=10)
    waves = [b.residuals - a.residuals for a, b in zip(plain.pulsars, added.pulsars, strict=True)]
    squares = [sky.likelihood(k, wave, None, 0)[0] for k, wave in enumerate(waves)]
    assert np.sqrt(sum(squares)) == approx(9, rel=0.15)  # the noise is fitted, from 50 TOAs


def test_a_folder_with_an_injection_refuses_the_bare_data(injected, toas, how):
    with pytest.raises(campaign.InputError, match=r"--inject: f_gw was 1\.2e-08"):
        campaign.analyze(toas, injected, **how)


def test_only_the_host_is_a_detection_and_a_far_galaxy_has_no_limit(injected):
    found = campaign.open(injected, "targets")
    assert found.outcome.values.tolist() == ["detection", "elsewhere", "none"]
    assert found.log_bayes_factor_hd[1] > 5
    assert found.prior_limited.values.tolist() == [0, 0, 1]
    assert np.isnan([found.strain_limit_hd[2], found.chirp_mass_limit[2]]).all()
    assert Table.read(injected / "targets.ecsv")["strain_limit_hd"].mask.sum() == 1
    assert "none" in [n.get_text() for n in campaign.figures.targets(injected).axes[1].texts]
    own = found.isel(target=1)
    assert own.redshift == approx(0.00674, rel=0.01)
    assert own.source_chirp_mass_limit_hd == approx(
        own.chirp_mass_limit_hd.item() / 1.00674, rel=1e-3
    )


def test_the_samples_give_the_limits(injected):
    targets = campaign.open(injected, "targets").isel(target=1)
    assert targets.sample_chirp_mass.quantile(0.95) == approx(
        targets.chirp_mass_limit_hd.item(), rel=0.02
    )
    limits = campaign.open(injected, "upper_limits")
    assert limits.f_gw.values.tolist() == [approx(13.5e-9)]
    assert limits.sample_strain.quantile(0.95) == approx(limits.strain_limit_hd.item(), rel=0.02)


def test_rows_that_are_deleted_still_count(injected, toas, how, tmp_path):
    out = shutil.copytree(injected, tmp_path / "copy")
    before = campaign.open(out, "targets")
    row = {"name": "host", "ra_deg": 359, "dec_deg": 20, "f_gw_nhz": 12}
    after = campaign.target(toas, out, inject=SOURCE, targets=row, null=1, **how)
    assert after.tried == 3
    assert after.log_bayes_factor_any == before.log_bayes_factor_any
    assert after.position_probability_any == before.position_probability_any
    assert after.outcome.item() == "detection"


def test_the_file_of_samples_has_the_likelihood_the_prior_and_the_distances(injected):
    tree = xr.open_datatree(injected / "posterior.nc")
    samples = tree["posterior"].to_dataset().isel(draw=slice(20))
    names = "ra dec f_gw amplitude inclination polarization phase chirp_mass"
    given = {name: samples[name].values for name in (*names.split(), "background_log10_amplitude")}
    stored = tree["sample_stats"].to_dataset().isel(draw=slice(20))
    np.testing.assert_allclose(campaign.log_likelihood(injected, **given), stored.log_likelihood)
    assert stored.log_likelihood.min() > 10
    widths = [2 * np.pi, 2, np.log10(14 / 11), 7, 2, np.pi, np.pi, 3, 7]
    np.testing.assert_allclose(stored.log_prior, -np.log(np.prod(widths)))
    assert samples.attrs["epoch_mjd"] == 53000
    np.testing.assert_allclose(10**samples.log10_fgw, samples.f_gw)
    distances = tree["posterior"].pulsar_distance
    assert distances.shape == (2, 200, 7)
    assert len(np.unique(distances[..., 0])) > 20


def test_the_background_is_integrated_out_unless_it_is_given(injected):
    source = {"ra": 1.0, "dec": 0.2, "f_gw": 12e-9, "inclination": 1, "polarization": 1, "phase": 1}
    source |= {"strain": np.array([[1e-20], [4e-15]]), "chirp_mass": 1e8}
    amplitudes = np.linspace(-18, -11, 1401)
    each = campaign.log_likelihood(injected, **source, background_log10_amplitude=amplitudes)
    whole = campaign.log_likelihood(injected, **source)[:, 0]
    np.testing.assert_allclose(logsumexp(each, axis=1) - np.log(1401), whole, atol=0.05)
    assert whole[0] == approx(0, abs=0.05)
    assert campaign.log_likelihood(injected, **source | {"chirp_mass": 1e12}).max() == -np.inf
    with pytest.raises(campaign.InputError, match="f_gw = 1e-07 must lie between"):
        campaign.log_likelihood(injected, **source | {"f_gw": 1e-7})
    with pytest.raises(campaign.InputError, match="It was given ra"):
        campaign.log_likelihood(injected, ra=1.0)


def test_the_corner_plot_does_not_wrap_and_the_methods_name_the_inputs(injected):
    low, high = campaign.figures.corner(injected).axes[0].get_xlim()
    assert high - low < 300 and (low < 359 < high or low < -1 < high)
    methods = (injected / "methods.txt").read_text()
    for words in ("toas.csv", "solar-system ephemeris", "No noise values", "log-normal"):
        assert words in methods
    pulsars = Table.read(injected / "pulsars.ecsv")
    assert (pulsars["distance_low"] < pulsars["distance_high"]).all()
    assert pulsars["span"].max() == approx(9.9, abs=0.15)


def test_text_is_escaped_for_latex():
    assert escape("a_b 2×10⁻¹⁵ é α 天") == r"a\_b 2$\times$10$^{-15}$ \'{e} $\alpha$ [U+5929]"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="TeX is missing")
def test_the_tables_compile_with_hostile_names_as_text(injected, tmp_path):
    tables = sorted(path.name for path in injected.glob("*.tex"))
    assert len(tables) == 5
    for name in tables:
        shutil.copy(injected / name, tmp_path)
    body = "".join(rf"\input{{{name}}}" for name in tables)
    paper = rf"\documentclass{{aastex631}}\begin{{document}}Text.{body}\end{{document}}"
    (tmp_path / "paper.tex").write_text(paper)
    latex = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper"]
    subprocess.run(latex, cwd=tmp_path, check=True, capture_output=True)
    text = subprocess.check_output(["pdftotext", "paper.pdf", "-"], cwd=tmp_path, text=True)
    assert r"[\input{/x} & 100% $" in text


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"chirp_mas": [1e8, 1e9]}, "Did you mean chirp_mass?"),
        ({"rd_gamma": [1, 2]}, "Did you mean red_gamma?"),
        ({"chirp_mass": [8, 10]}, "not their logarithms"),
        ({"chirp_mass": [1e9, 1e8]}, "a lower and a higher end"),
        ({"chirp_mass": [5e11, 1e12]}, "the model ends at"),
        ({"inclination": [0, 60]}, "like 30deg"),
        ({"frequency": ["12 nHz", "13 nHz"]}, "not both"),
    ],
)
def test_a_bad_prior_is_refused(toas, tmp_path, how, priors, message):
    with pytest.raises(campaign.InputError, match=message):
        campaign.analyze(toas, tmp_path / "out", **how | {"priors": priors})
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"frequencies": [12, 13]}, "needs a unit"),
        ({"frequencies": "20 nHz"}, "not within the band"),
        ({"inject": {"frequency": "12 nHz"}}, "needs one value for each key"),
        ({"inject": {"snr": [5, 6]}}, "needs one value for each key"),
        ({"inject": {"snr": 5, "frequency": "50 nHz"}}, "outside the band"),
        ({"inject": {"snr": 5, "inclinaton": "1 rad"}}, "Did you mean inclination"),
    ],
)
def test_bad_frequencies_and_injections_are_refused(toas, tmp_path, how, keywords, message):
    with pytest.raises(campaign.InputError, match=message):
        campaign.analyze(toas, tmp_path / "out", **how, **keywords)


@pytest.mark.slow
def test_the_flags_reach_the_samples_and_the_folder_keeps_them(toas, tmp_path):
    flags = ["--prior", "chirp_mass=2e9Msun,2e10", "--prior", "inclination=0deg,30deg"]
    flags += ["--prior", "frequency=11nHz,13nHz", "--frequencies", "11.5nHz,12nHz"]
    command("analyze", toas, "--out", tmp_path / "out", "--quick", "--workers", 1, *flags)
    limits = campaign.upper_limits(tmp_path / "out", report=False, quiet=True)
    np.testing.assert_allclose(limits.f_gw, [11.5e-9, 12e-9])
    for found in (campaign.open(tmp_path / "out", "posterior"), limits):
        assert 2e9 <= found.sample_chirp_mass.min() < 1.5e10 < found.sample_chirp_mass.max() <= 2e10
        assert found.sample_inclination.max() <= np.radians(30)
    assert "from 2×10⁹ to 2×10¹⁰ M☉" in (tmp_path / "out" / "methods.txt").read_text()


def test_an_injections_snr_counts_a_background_that_no_pulsar_shows_alone(tmp_path):
    sky = Sky.white(5, pulsars=30, toas=40, years=10).add_background(log10_a=-14.5)
    model = MODEL | {"band": ["5 nHz", "7 nHz"]}
    toas = sky.write(tmp_path / "toas.csv")
    plain, added = (
        data_model.analysis_draft(model | extra, [toas], tmp_path / "new", 0, 2)
        for extra in ({}, {"inject": {"snr": 9, "frequency": "6 nHz"}})
    )
    waves = [b.residuals - a.residuals for a, b in zip(plain.pulsars, added.pulsars, strict=True)]
    assert sky.snr(waves, -14.5) == approx(9, rel=0.15)
    assert sky.snr(waves) > 1.4 * 9
