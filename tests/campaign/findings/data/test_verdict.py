"""Only a source is a detection. `benchmarks/outcomes.py` measures how often, on many arrays."""

import re

import numpy as np
import pytest
from helpers import RELEASED, unpacked
from skies import LOG10_A, Sky
from tolerance import approx

import campaign
from campaign.findings.folder import Findings
from campaign.findings.summary import paragraphs
from tasks.inference.significance import NullSample, carriers, outcome

BEATEN = NullSample(100, 0)


def sky(seed=0):
    return Sky.white(seed, pulsars=12, toas=60)


@pytest.fixture
def search(client, tmp_path):
    """Gives the outcome, and the verdict's words."""

    def call(data, **options):
        options = {
            "null": 100,
            "restarts": 1,
            "statistic": "fp",
            "band": ["2 nHz", "50 nHz"],
        } | options
        how = {"client": client, "bundle": 50, "report": False, "quiet": True}
        found = campaign.search(
            data.write(tmp_path / "toas.csv"), tmp_path / "out", **how, **options
        )
        group = campaign.open(found, "verdict")
        assert group.detected == (group.outcome == "detection")
        return group.outcome.item(), "\n".join(paragraphs(Findings.of(found)))

    return call


def test_a_background_is_fitted_and_is_no_detection(search, tmp_path):
    found, words = search(sky().add_background(), null=20)
    assert found == "none" and "common red process of log₁₀ A = −14." in words
    fit = campaign.open(tmp_path / "out", "background")
    assert fit.log10_amplitude_low < LOG10_A < fit.log10_amplitude_high


@pytest.mark.slow
def test_without_the_fit_it_beats_both_nulls_and_its_folder_keeps_that_model(search, tmp_path):
    """The control of the test above."""
    _, words = search(sky().add_background(), background="none")
    assert "none was fitted" in words
    assert not campaign.open(tmp_path / "out", "verdict").null_louder.any()
    assert search(sky().add_background())[1] == words
    with pytest.raises(campaign.InputError, match="background was none, and would be fit"):
        search(sky().add_background(), background="fit")


@pytest.mark.slow
def test_a_source_on_a_background_is_undecided_until_the_nulls_are_enough(search, tmp_path):
    """With few pulsars, two can carry a source, and slides line those up by chance."""
    data = Sky.white(0, pulsars=30, toas=60).add_background().add_source(8e-9, 15, LOG10_A)
    found, words = search(data, null=20)
    assert found == "undecided" and "--null 100" in words
    assert search(data)[0] == "detection"
    without = campaign.open(tmp_path / "out", "left_out").statistic
    whole = campaign.open(tmp_path / "out", "verdict")
    np.testing.assert_allclose(without, whole.observed_statistic - whole.peak_fp, atol=2)


@pytest.mark.parametrize(
    ("error", "expected", "words"),
    [
        ("clock", "common error", "monopole"),
        ("ephemeris", "common error", "dipole"),
        ("one pulsar", "misfit", "rests on one pulsar"),
    ],
)
@pytest.mark.slow
def test_an_error_is_named(search, error, expected, words):
    found, said = search(sky().add_error(error, 2e-8, 25))
    assert found == expected and words in said


@pytest.mark.slow
def test_pulsars_with_more_noise_than_their_model_are_a_misfit(search):
    data = sky()
    data.residuals[[2, 5, 7]] *= 3
    found, words = search(data, white_noise="given")
    assert found == "misfit" and "P002, P005, P007" in words


@pytest.mark.slow
def test_a_narrow_band_has_a_null_that_works(search):
    found, _ = search(sky().add_source(4e-8, 100), band=["39.7 nHz", "40.3 nHz"])
    assert found == "detection"


@pytest.mark.slow
def test_a_flat_background_and_a_source_are_named_as_rivals_with_both_numbers(client, tmp_path):
    """The best pulsar's errors are too small. A steep prior must give the second number."""
    data = Sky.white(1, pulsars=8, toas=60, years=10)
    data.residuals[data.errors[:, 0].argmin()] *= 1.7
    toas = data.add_source(1.2e-8, 2).write(tmp_path / "toas.csv")
    model = {"band": ["11 nHz", "13 nHz"], "signal": "monochromatic", "red_noise": "fixed"}
    model["white_noise"] = "given"
    how = {"client": client, "report": False, "quiet": True}
    words = {}
    for name, gamma in (("free", [0, 7]), ("steep", [4, 7])):
        priors = {"background_gamma": gamma, "background_components": 12}
        campaign.search(toas, tmp_path / name, null=1, restarts=1, priors=priors, **model, **how)
        steep = campaign.skymap(tmp_path / name, **how).log_bayes_factor_hd
        words[name] = " ".join(paragraphs(Findings.of(tmp_path / name)))
    (stated,) = re.findall(r"rivals here: ln B is \S+ with a free index, and (\S+)", words["free"])
    assert float(stated) == approx(steep, abs=0.5)
    assert "rivals" not in words["steep"]


def test_a_verdict_of_format_1_gets_an_outcome(tmp_path):
    home = unpacked(RELEASED / "format-1.tar.xz", tmp_path)
    assert campaign.open(home / "search", "verdict").outcome.item() != "detection"


@pytest.mark.parametrize(
    ("noise", "slides", "expected"),
    [
        (BEATEN, BEATEN, "detection"),
        (NullSample(1000, 9), NullSample(99, 0), "detection"),
        (NullSample(1000, 10), BEATEN, "none"),
        (BEATEN, NullSample(100, 1), "none"),
        (NullSample(20, 0), NullSample(20, 0), "undecided"),
        (NullSample(20, 1), NullSample(20, 0), "undecided"),
        (NullSample(20, 5), NullSample(20, 0), "none"),
        (NullSample(20, 0), NullSample(20, 9), "none"),
        (BEATEN, NullSample(0, 0), "undecided"),
    ],
)
def test_the_nulls_decide_only_what_they_can(noise, slides, expected):
    assert outcome(noise, slides, misfit=False, rivalled=False) == expected


def test_a_loud_pulsar_carries_a_peak_only_if_the_others_do_not_show_it():
    none_fail = np.zeros(20, bool)
    assert carriers(np.r_[500, np.ones(19)], none_fail).sum() == 1
    assert not carriers(np.r_[500, np.full(19, 3.0)], none_fail).any()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"background": "yes"}, "must be fit or none"),
        ({"background": "none", "background_gamma": 4.33}, "needs --background fit"),
        ({"background_gamma": -1.0}, "background_gamma"),
    ],
)
def test_a_bad_choice_of_background_is_refused(search, options, words):
    with pytest.raises(campaign.InputError, match=words):
        search(sky(), **options)
