"""From a table of TOAs to a verdict, a sky map and upper limits."""

import json

import numpy as np
import pytest
import reference
from helpers import BAND, command, small
from observations import observe
from pulsars import awkward_pulsar
from scipy import stats
from tolerance import approx

import campaign
from campaign.findings.data import doubts, verdict
from campaign.findings.folder import Findings
from campaign.findings.summary import paragraphs
from tasks.aggregate.detection import false_alarm_probability
from tasks.reduction.basis import Basis
from tasks.reduction.frequency_tables import Tabulator
from tasks.reduction.slides import SlidTabulator
from tasks.signals.source import PARAMETER_NAMES, Source
from tasks.sky import geometry
from tasks.sky.credible_regions import SkyPosterior
from tasks.statistics import Settings, SwarmSettings, fp, glrt

PLAIN = {"signal": "monochromatic", "red_noise": "fixed", "priors": {"background_components": 30}}
"""A model whose posteriors are quick over this wide band."""


@pytest.fixture
def search(client, tmp_path):
    def call(**options):
        options = {
            "band": BAND,
            "null": 100,
            "restarts": 1,
            "statistic": "fp",
            "timing_model": "none",
        } | options
        return campaign.search(
            tmp_path / "toas.txt",
            tmp_path / "out",
            client=client,
            bundle=50,
            report=False,
            quiet=True,
            **options,
        )

    return call


def test_a_source_is_detected_and_the_stored_parameters_rebuild_it(search, tmp_path):
    pulsars = observe(tmp_path / "toas.txt")
    results = search(statistic="glrt")
    best = results.sel(scenario="observed", realization=0, restart=0)
    source = Source(*(best[name].item() for name in PARAMETER_NAMES), best.pulsar_phase.values)
    rebuilt = reference.log_likelihood_ratio(
        source, pulsars, [p.residuals for p in pulsars], results.epoch_mjd
    )
    assert rebuilt == approx(best.statistic.item(), abs=1e-6)
    spectrum = campaign.open(tmp_path / "out", "spectrum").fp
    assert (
        spectrum.dims == ("f_gw", "pulsar") and np.diff(spectrum.f_gw).max() * 1778 * 86400 <= 0.1
    )
    assert spectrum[7, 2].item() == approx(
        reference.fp(pulsars[2], pulsars[2].residuals, spectrum.f_gw[7].item())
    )
    words = paragraphs(Findings.of(results))[0]
    assert words.startswith("Detection") and "no false-alarm probability below 0.0099" in words
    assert json.loads(command("summary", tmp_path / "out", "--json")[0])["detected"] is True


@pytest.mark.slow
def test_a_small_null_sample_decides_nothing_until_it_is_extended(search, tmp_path):
    observe(tmp_path / "toas.txt")
    assert paragraphs(Findings.of(search(null=5)))[0].startswith("Undecided")
    assert verdict.detected(Findings.of(search(null=100)))


@pytest.mark.slow
def test_a_line_in_one_pulsar_fools_simulated_noise_but_not_the_slides(search, tmp_path):
    observe(tmp_path / "toas.txt", snr=0, line_in_one_pulsar=1.5e-8)
    findings = Findings.of(search())
    words = "\n".join(paragraphs(findings))
    simulated, slid = findings.group("verdict").false_alarm_probability.values
    assert simulated < 0.01 and slid > 0.05 and not findings.group("verdict").detected
    assert findings.row("slides").threshold.isnull().all()  # that of simulated noise would mislead
    assert words.startswith("Misfit") and "--exclude P03" in words
    assert "at 2/yr" in words and doubts.misfits(findings, "spectrum_probability") == ["P03"]


def test_a_source_in_observed_data_gets_no_threshold_from_simulated_noise(run, tmp_path):
    observe(tmp_path / "toas.txt")
    table = small(
        array={"files": [tmp_path / "toas.txt"]},
        search__statistic="fp",
        scenario__loud__data="observed",
    )
    row = campaign.summary(run(table, tmp_path / "out")).sel(scenario="loud")
    assert row.finished == 12 and row.detection_probability.isnull().all()


def test_slid_tables_are_those_of_the_slid_sinusoids():
    tabulator = Tabulator(Basis.from_pulsars([awkward_pulsar(k) for k in range(9)], (2e-9, 6e-8)))
    slid, data = SlidTabulator(tabulator, np.random.default_rng(0)), tabulator.basis.observed
    found = glrt.search(slid, data, Settings(), np.random.default_rng(0))
    assert found["statistic"] == approx(found["swarm_fitness"], abs=0.01)
    window, bins = tabulator.basis.window, slid.basis.scales.shape[1]
    for pulsar, shift in enumerate(slid.basis.shifts):
        there = tabulator.basis.fp(data, float(window.frequency((0.3 + shift / bins) % 1)))
        assert slid.basis.fp(data, float(window.frequency(0.3)))[pulsar] == approx(there[pulsar])


@pytest.mark.parametrize("module", [fp, pytest.param(glrt, marks=pytest.mark.slow)])
def test_on_noise_both_false_alarm_probabilities_are_uniform(module):
    """The control, noise 15% above its model, fails against simulated noise but not slides."""
    tabulator = Tabulator(Basis.from_pulsars([awkward_pulsar(k) for k in range(6)], (2e-9, 6e-8)))
    rng, settings = np.random.default_rng(0), Settings(SwarmSettings(iterations=100))

    def value(tables, data):
        return module.search(tables, data, settings, rng)["statistic"]

    def probabilities(loudness):
        data = loudness * tabulator.basis.noise(rng)
        simulated = [value(tabulator, tabulator.basis.noise(rng)) for _ in range(9)]
        slid = [value(SlidTabulator(tabulator, rng), data) for _ in range(9)]
        observed = value(tabulator, data)
        return [
            false_alarm_probability(observed, np.array(null)) - rng.random() / 10
            for null in (simulated, slid)
        ]

    fair, loud = (
        [
            stats.kstest(p, "uniform").pvalue
            for p in np.transpose([probabilities(x) for _ in range(100)])
        ]
        for x in (1, 1.15)
    )
    assert min(*fair, loud[1]) > 0.001 > loud[0]  # six fair tests in all, so 0.6% fail by chance


@pytest.mark.slow
@pytest.mark.parametrize(("ra", "dec"), [(0.0, 0.3), (1.0, np.pi / 2)])
def test_healpy_finds_the_maps_peak_at_alpha_zero_and_at_a_pole(client, search, tmp_path, ra, dec):
    healpy = pytest.importorskip("healpy")
    observe(tmp_path / "toas.txt", snr=60, ra=f"{ra} rad", dec=f"{dec} rad")
    search(
        null=1, band=["15.5 rad/yr", "16.5 rad/yr"], background="none", **PLAIN | {"priors": None}
    )
    posterior = campaign.skymap(tmp_path / "out", client=client, report=False)
    probability, header = healpy.read_map(tmp_path / "out" / "skymap.fits", h=True)
    nside, header = healpy.get_nside(probability), dict(header)
    assert (header["TTYPE1"], header["ORDERING"], header["COORDSYS"], header["NSIDE"]) == (
        "PROB",
        "NESTED",
        "C",
        nside,
    )
    assert probability.sum() == approx(1) and probability.min() >= 0
    assert geometry.separation(
        np.array(healpy.pix2vec(nside, probability.argmax())), geometry.direction(ra, dec)
    ) < np.radians(5)
    directions = geometry.direction(posterior.sample_ra.values, posterior.sample_dec.values)
    at_samples = probability[healpy.vec2pix(nside, *SkyPosterior(directions).held_out.T)]
    inside = [np.mean(at_samples >= level) for level in posterior.contour_probability.values]
    np.testing.assert_allclose(inside, [0.5, 0.9], atol=0.04)


@pytest.mark.slow
def test_limits_lose_sensitivity_at_one_over_a_year_and_the_report_claims_no_source(
    client, search, tmp_path
):
    observe(tmp_path / "toas.txt", snr=0)
    search(timing_model="astrometric", **PLAIN)
    limits = campaign.upper_limits(tmp_path / "out", frequencies=5, client=client, report=False)
    yearly = limits.sel(f_gw=1 / reference.YEAR)
    assert yearly.prior_limited and np.isnan(yearly.strain_limit)
    assert yearly.sample_strain.quantile(0.95) > 100 * limits.strain_limit[-1]
    command("skymap", tmp_path / "out", "--workers", 1)
    assert "so this shows no source" in (tmp_path / "out" / "report.html").read_text()
    assert {"corner", "skymap", "upper-limits", "spectrum"} <= {
        p.stem for p in (tmp_path / "out" / "figures").iterdir()
    }


def test_a_sky_map_needs_a_search(finished):
    with pytest.raises(campaign.InputError, match="is a simulation"):
        campaign.skymap(finished)
