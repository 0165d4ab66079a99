"""Fitted noise as users meet it: in a search of data, and in a campaign."""

import json

import numpy as np
import pytest
from helpers import assert_same_results, by_pulsar, command, small
from skies import LOG10_A, Sky
from tolerance import approx

import campaign
from campaign.findings.folder import Findings
from campaign.findings.summary import paragraphs
from campaign.planning.drafting import draft
from tasks.aggregate.calibration import uniformity
from tasks.likelihood.fitted_noise.noise_alone import NoiseAlone
from tasks.noise.power_law import PowerLaw
from tasks.stages.noise_posterior import leans

pytestmark = pytest.mark.xdist_group("fitted_noise")  # its fixtures are made once

FEW = {"red_components": 8, "background_components": 4}
OPTIONS = {"null": 3, "restarts": 1, "statistic": "fp", "band": ["4 nHz", "12 nHz"]}


@pytest.fixture(scope="module")
def how(client):
    return {"client": client, "report": False, "quiet": True}


@pytest.fixture(scope="module")
def searched(how, tmp_path_factory):
    """A source on a background, and a first pulsar with flat red noise of its own."""
    home = tmp_path_factory.mktemp("fitted")
    sky = Sky.white(4, pulsars=5, toas=60).add_background().add_source(8e-9, 25, LOG10_A)
    sky.residuals[0] += sky.fourier(-12.0, 0.0, components=8)[0] @ sky.rng.normal(size=16)
    data = sky.write(home / "toas.csv")
    priors = FEW | {"red_gamma": (2, 7)}
    model = {"red_noise": "fit", "priors": priors, "samples": 300}
    campaign.search(data, home / "out", **model, **OPTIONS, **how)
    campaign.skymap(home / "out", restarts=2, **how)
    return home


def words(folder):
    return "\n".join(paragraphs(Findings.of(folder)))


@pytest.mark.slow
def test_the_groups_hold_the_noise_with_and_without_the_source(searched):
    noise = campaign.open(searched / "out", "noise")
    posterior = campaign.open(searched / "out", "posterior")
    assert noise.red_log10_amplitude.dims == noise.red_gamma.dims == ("sample", "pulsar")
    assert noise.background_gamma.shape == (600,) and noise.red_gamma_prior == [2, 7]
    assert noise.red_log10_amplitude[:, 0].quantile(0.01) > -13.5
    assert posterior.log_bayes_factor > 5 and posterior.log_bayes_factor_hd > 5
    assert 0 < posterior.log_bayes_factor_hd_error < 1
    assert abs(posterior.sample_f_gw.median() - 8e-9) < 2e-10
    amplitudes = posterior.sample_background_log10_amplitude, noise.background_log10_amplitude
    assert amplitudes[0].median() < amplitudes[1].median()


@pytest.mark.slow
def test_the_verdict_says_what_is_assumed_and_what_leans_on_its_prior(searched):
    said = words(searched / "out")
    assert "White and chromatic noise are fixed, red noise is integrated out" in said
    assert "against a Hellings–Downs background" in said
    assert "red noise's γ on its lower end in P000" in said


@pytest.mark.slow
def test_the_noise_file_gives_the_likeliest_noise_back(searched):
    noise = campaign.open(searched / "out", "noise")
    array = {"files": [searched / "toas.csv"], "noise": [searched / "out" / "noise.json"]}
    scenario = {"observed": {"data": "observed", "realizations": 1}}
    made = draft({"array": array, "scenario": scenario})
    span = made.reduced.basis.window.span
    values = float(noise.likeliest_background_log10_amplitude), noise.likeliest_background_gamma
    for k, pulsar in enumerate(made.pulsars):
        red = float(noise.likeliest_red_log10_amplitude[k]), float(noise.likeliest_red_gamma[k])
        assert set(pulsar.processes) == {
            PowerLaw("red", *red, 8, span),
            PowerLaw("common", values[0], float(values[1]), 4, span),
        }
    assert "P000_red_noise_log10_A" in json.loads(array["noise"][0].read_text())


@pytest.mark.slow
def test_limits_and_the_report_allow_for_the_noise(searched, how):
    limits = campaign.upper_limits(searched / "out", frequencies=2, **how | {"report": True})
    assert (limits.strain_limit < 1e-12).all() and "integrated out" in limits.noise_model
    drawn = {path.stem for path in (searched / "out" / "figures").iterdir()}
    assert {"background-posterior", "red-noise"} <= drawn


@pytest.mark.slow
def test_a_folder_keeps_its_model_and_refuses_another(searched, how):
    arguments = searched / "toas.csv", searched / "out"
    before = words(searched / "out")
    campaign.search(*arguments, **OPTIONS, **how)
    assert words(searched / "out") == before
    with pytest.raises(campaign.InputError, match=r"prior red_gamma was \[2, 7\], and would be"):
        campaign.search(*arguments, priors=FEW, **OPTIONS, **how)


def fitted(**changes):
    search = {"statistic": "bayes", "red_noise": "fit", "background": "fit", "samples": 200}
    priors = FEW | {"red_log10_amplitude": [-16, -13], "background_log10_amplitude": [-15, -13]}
    return small(
        array={"isotropic": 4, "span": "8 yr", "cadence": "60 d", "white_noise": "200 ns"},
        search=search | {"band": ["6 nHz", "14 nHz"], "priors": priors},
        source=None,
        scenario={"prior": {"snr": 8, "noise": "prior", "realizations": 2}},
        **changes,
    )


@pytest.mark.slow
def test_a_campaign_records_the_true_background_and_resumes_to_the_same(run, tmp_path):
    whole = run(fitted(), tmp_path / "whole")
    run(fitted(scenario__prior__realizations=1), tmp_path / "halves")
    assert_same_results(run(fitted(), tmp_path / "halves"), whole)
    true = whole.true_background_log10_amplitude.values
    assert np.all((true > -15) & (true < -13)) and np.ptp(true) > 0
    np.testing.assert_allclose(whole.true_snr, 8)
    assert np.isfinite(whole.log_bayes_factor_hd).all()
    assert "background_gamma" in campaign.summary(whole).quantity
    assert campaign.write_report(whole).exists()


@pytest.mark.slow
def test_the_true_background_is_ranked_evenly_in_its_posterior():
    """With no source, so that many arrays are quick. The control ignores the data."""
    table = fitted(search__background_gamma=13 / 3, scenario__prior__snr=0)
    trials = draft(table).trials()
    truths, samples = [], []
    for number in range(60):
        survey = trials.likelihood(trials.realize(0, number)).survey
        drawn = NoiseAlone.from_survey(survey).sample(500, np.random.default_rng(number))
        samples.append(drawn["background_log10_amplitude"])
        truths.append(trials.simulator.added_noise(0, number).background.log10_amplitude)

    def ranks(truths):
        return np.mean(samples < np.array(truths)[:, None], axis=1)

    assert uniformity(ranks(truths)) > 0.01
    assert np.mean(np.abs(ranks(truths[::-1]) - 0.5) < 0.45) < 0.7


def test_given_red_noise_is_simulated_though_the_analysis_fits_it(run, tmp_path):
    rows = [f"P{k},{70 * k},{20 * k - 30},-12,0" for k in range(4)]
    table = tmp_path / "array.csv"
    table.write_text("\n".join(["pulsar,ra_deg,dec_deg,red_log10_amplitude,red_gamma", *rows]))
    changes = {
        "array": {"table": str(table)},
        "search": {"statistic": "fp", "red_noise": "fit", "band": ["10 nHz", "60 nHz"]},
        "source": None,
        "scenario": {"noise": {"snr": 0, "realizations": 3}},
    }
    found = run(small(**changes), tmp_path / "out")
    made = draft(small(**changes))
    assert not made.pulsars[0].processes
    residuals = np.array(by_pulsar(campaign.residuals(found, "noise"), made.pulsars))
    deviations = made.plan.given_red_noise[0][0].deviations()
    assert residuals.std() == approx(np.linalg.norm(deviations), rel=0.2)
    assert found.statistic.max() < 20  # by white noise alone it would be millions


def test_only_a_crowded_edge_is_flagged():
    uniform = np.random.default_rng(0).random(1000)
    assert leans(np.c_[uniform, uniform**4, 1 - uniform**4], (0, 1)).tolist() == [0, -1, 1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"search__priors__red_gamma": [5, 2]}, "must be a lower and a higher end"),
        ({"search__priors__red_gama": [2, 5]}, "Did you mean red_gamma"),
        ({"search__red_noise": "fixed"}, 'applies only to search.red_noise = "fit"'),
        ({"search": {"band": ["6 nHz", "14 nHz"]}}, 'has noise = "prior", which needs'),
        ({"search__background_gamma": 4.0, "search__priors__background_gamma": [2, 5]}, "both"),
    ],
)
def test_bad_priors_are_refused(changes, message):
    table = fitted(**{key: value for key, value in changes.items() if key != "search"})
    with pytest.raises(campaign.InputError, match=message):
        draft(table | {key: value for key, value in changes.items() if key == "search"})


@pytest.mark.slow
def test_the_flag_takes_ranges_counts_and_words(searched, tmp_path):
    flags = "red_gamma=1,6", "red_components=4", "red_span=pulsars"
    priors = [word for flag in flags for word in ("--prior", flag)]
    arguments = searched / "toas.csv", "--out", tmp_path, "--red-noise", "fit", *priors
    _, said = command("search", *arguments, status=2)
    assert "red_span" in said and "'array' or 'pulsar'" in said


def of_data(folder, scenario, **search):
    """Four pulsars with strong red noise, whose values are given too."""
    sky = Sky.white(5, pulsars=4, toas=60).add_background(correlated=False, log10_a=-13)
    noise = sky.own_red_noise(folder / "given.json")
    array = {"files": [sky.write(folder / "toas.csv")], "noise": [noise]}
    search = {"band": ["4 nHz", "12 nHz"], "red_noise": "fit"} | search
    return {"array": array, "search": search, "scenario": scenario}


THE_DATA = {"observed": {"data": "observed", "realizations": 1}}
INJECTED = {"added": {"data": "observed", "snr": 10, "realizations": 1}}


@pytest.mark.parametrize("others", [{}, THE_DATA])
def test_a_source_in_real_data_is_as_strong_whatever_is_fitted(tmp_path, others):
    tables = (of_data(tmp_path, INJECTED | others, red_noise=each) for each in ("fixed", "fit"))
    fixed, fit = (draft(each).trials().simulator.simulate(0, 0).sources[0] for each in tables)
    assert fit.amplitude == approx(fixed.amplitude, rel=1e-6)


@pytest.mark.slow
def test_integrated_and_fixed_noise_are_never_mixed_in_a_folder(run, tmp_path):
    search = {"statistic": "bayes", "samples": 200, "priors": {"red_components": 4}}
    run(of_data(tmp_path, INJECTED, **search), tmp_path / "out")
    with pytest.raises(campaign.InputError, match="was integrated out, and would be fixed"):
        run(of_data(tmp_path, INJECTED | THE_DATA, **search), tmp_path / "out")


def test_a_prior_that_fixes_the_index_fixes_it_in_the_search_too(tmp_path):
    search = {"red_noise": "fixed", "background": "fit", "priors": {"background_gamma": [3, 3]}}
    _, fit = draft(of_data(tmp_path, THE_DATA, **search)).reduced.background
    assert fit.best.gamma == 3
