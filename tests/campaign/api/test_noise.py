"""`noise`, and the same fit before a search."""

import json

import numpy as np
import pytest
from astropy.table import Table
from helpers import assert_same_results, command, read
from skies import Sky
from tolerance import approx

import campaign
from campaign.findings.data.methods import methods
from campaign.findings.folder import Findings
from campaign.findings.summary import paragraphs, summary_json, two_sentences
from campaign.planning import data_model
from campaign.running import folder
from tasks.stages.pulsar_noise import analyzed_pulsars
from tasks.store.inputs import load_window
from tasks.store.reader import Store
from tasks.trial import Trials

BAND = ["8 nHz", "30 nHz"]
GROUPS = (None, "spectrum", "verdict")


def sky(snr=0):
    made = Sky.white(3, pulsars=6, toas=100, years=10, spread=2)
    return made.add_source(1.7e-8, snr) if snr else made


@pytest.fixture
def search(client, tmp_path):
    def run(made, name, **keywords):
        options = {"band": BAND, "null": 2, "restarts": 1, "statistic": "fp", "report": False}
        toas = made.write(tmp_path / f"{name}.csv")
        campaign.search(toas, tmp_path / name, client=client, quiet=True, **options | keywords)
        return Findings.of(tmp_path / name)

    return run


def statistic(findings):
    return float(findings.group("verdict").observed_statistic)


def test_the_command_writes_what_noise_reads_back(tmp_path):
    made = sky(30).add_outliers(2, 1, 15).understate(1.5, 2.5)
    toas, out = made.write(tmp_path / "toas.csv"), tmp_path / "out"
    said, _ = command("noise", toas, "--out", out)
    mjd = 53000 + made.seconds[made.outliers] / 86400
    assert f"P001 at MJD {mjd[1]:.2f}" in " ".join(said.split())
    found = campaign.open(out, "pulsar_noise")
    assert found.outlier_pulsar.values.tolist() == ["P000", "P001"]
    assert found.outlier_mjd.values == approx(mjd, abs=1e-6)
    assert list(Table.read(out / "outliers.ecsv")["outlier_pulsar"]) == ["P000", "P001"]

    pulsars, notes = read(toas, noise=[out / "noise.json"])
    factors = [np.sqrt(np.mean((each.white / each.errors) ** 2)) for each in pulsars]
    scatter = np.std(sky().residuals / made.errors, axis=1)
    assert np.array(factors) == approx(scatter, rel=0.1)
    assert "not used" not in notes and not any(each.processes for each in pulsars)
    values = json.loads((out / "noise.json").read_text())
    assert found.value.values == approx([values[key] for key in found.parameter.values], rel=1e-12)

    assert (out / "report.html").read_text().count("<img") == 6
    assert campaign.status(out)["state"] == "finished"
    assert json.loads(summary_json(Findings.of(out)))["complete"]
    assert "All 6 tasks are done already" in command("noise", toas, "--out", out, "--no-report")[1]
    with pytest.raises(campaign.InputError, match="a fit of the noise alone"):
        campaign.search(toas, out)


def test_right_errors_give_the_same_bits_as_given_ones(search, tmp_path):
    findings = search(sky(20).add_background(), "auto")
    search(sky(20).add_background(), "given", white_noise="given")
    assert_same_results(tmp_path / "auto", tmp_path / "given", GROUPS)
    assert "as given or stated" in " ".join(paragraphs(findings))


def test_understated_errors_and_outliers_leave_the_source_as_loud(search):
    true = statistic(search(sky(20), "true", white_noise="fit"))
    careless = sky(20).add_outliers(3, 2, 15).understate(1.5, 2.5)
    findings = search(careless, "auto")
    assert statistic(findings) == approx(true, rel=0.05)
    assert statistic(search(careless, "given", white_noise="given")) != approx(true, rel=0.05)
    assert "6 outliers are left out: P000 at MJD" in " ".join(paragraphs(findings))
    assert "left out 6 of the 600 times" in methods(findings)
    assert campaign.residuals(findings.store.path, "observed").sizes["toa"] == 594


def test_an_outlier_at_the_first_toa_moves_neither_the_epoch_nor_the_source(search):
    made = sky(20)
    clean = search(made, "clean")
    first = np.unravel_index(made.seconds.argmin(), made.seconds.shape)
    made.residuals[first] += 50 * made.errors[first]
    spoilt = search(made, "spoilt")
    assert spoilt.group("pulsar_noise").sizes["outlier"] == 1
    assert load_window(spoilt.store) == load_window(clean.store)
    assert statistic(spoilt) == approx(statistic(clean), rel=0.03)


def test_a_search_takes_red_noise_that_nothing_else_explains(search, tmp_path):
    made = sky().add_background()
    made.residuals[2] += made.fourier(-12.5, 2)[2] @ made.rng.normal(size=60)
    findings = search(made, "out")
    assert findings.group("pulsar_noise").has_own_red_noise.values.tolist() == [0, 0, 1, 0, 0, 0]
    assert not findings.group("verdict").fails_noise_model.any()
    before = statistic(findings)

    fixed = search(made, "out", red_noise="fixed")
    assert not any(each.processes for each in analyzed_pulsars(fixed.store))
    assert statistic(Findings.of(tmp_path / "out" / "results.1.zarr")) == before != statistic(fixed)


def test_nulls_have_the_chi2_that_the_fit_gives_the_data(search):
    def scatter(white_noise):
        made = Sky.white(4, pulsars=3, toas=25, years=10)
        store = search(
            made, white_noise, white_noise=white_noise, background="none", band=["3 nHz", "90 nHz"]
        ).store
        simulator = Trials.load(store).simulator
        return np.std([np.sum(simulator.simulate(1, k).data ** 2, axis=1) for k in range(100)])

    assert scatter("given") == approx(np.sqrt(2 * 22), rel=0.15)
    assert scatter("fit") < 1e-9


def test_noise_that_fails_its_model_is_said_beside_the_verdict(search, client, tmp_path):
    made = sky()
    made.errors[4] /= 3
    simple = {"signal": "monochromatic", "red_noise": "fixed", "background": "none"}
    findings = search(made, "out", white_noise="given", **simple)
    doubt = "The noise of P004 fails its model"
    assert doubt in paragraphs(findings)[0] and doubt in two_sentences(findings)[0]
    campaign.upper_limits(tmp_path / "out", frequencies=2, samples=200, client=client, report=False)
    meta = Table.read(tmp_path / "out" / "upper_limits.ecsv").meta
    assert meta["fails_noise_model"] == ["P004"] and doubt in meta["warning"]


def test_a_folder_keeps_its_choice_and_refuses_another(search):
    search(sky(), "out", white_noise="given")
    assert search(sky(), "out", null=3).plan.white_noise == "given"
    with pytest.raises(campaign.InputError, match="white_noise was given, and would be auto"):
        search(sky(), "out", white_noise="auto")


def test_a_folder_whose_fit_is_unfinished_is_reported_and_resumed(search, tmp_path):
    toas, out = sky().write(tmp_path / "cut.csv"), tmp_path / "cut"
    folder.open_store(out, data_model.draft({"band": BAND}, toas, out, 2, 1, "fp"))
    assert "No answer yet" in campaign.write_report(out).read_text()
    assert not json.loads(summary_json(Findings.of(out)))["complete"]
    with pytest.raises(campaign.InputError, match="no search yet"):
        campaign.open(out, "verdict")
    search(sky(), "cut")
    search(sky(), "whole")
    assert_same_results(out, tmp_path / "whole", (*GROUPS, "pulsar_noise"))


def test_a_damaged_group_of_the_fit_costs_no_result(search, tmp_path):
    seconds = search(sky().understate(2, 2), "out").store.read("seconds")
    next((tmp_path / "out/results.zarr/pulsar_noise/is_fitted").glob("c*/*")).write_bytes(b"0")
    search(sky().understate(2, 2), "out")
    np.testing.assert_array_equal(Store.find(tmp_path / "out").read("seconds"), seconds)
