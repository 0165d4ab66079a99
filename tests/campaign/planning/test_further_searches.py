"""[compare.NAME], and sweeps over the mass of an evolving binary."""

import json
import shutil
import tomllib
from unittest import mock

import numpy as np
import pytest
from helpers import assert_same_results, saved, small
from tolerance import approx

import campaign
from campaign.driver import drive
from campaign.findings.folder import Findings
from campaign.findings.summary import summary_json, tables
from campaign.planning.drafting import draft
from campaign.planning.files import Overrides, write_example
from campaign.running.costs import dry_run
from campaign.running.folder import reopen_store
from campaign.running.placement import Placement
from tasks.aggregate.detection import strain_sweeps

pytestmark = pytest.mark.xdist_group("further_searches")  # its fixtures are made once

MASSES = ["1e9 Msun", "1e8 Msun"]


def sweep(**changes):
    scenarios = {
        "a": {"signal": "evolving", "chirp_mass": MASSES, "snr": 20, "realizations": 2},
        "noise": {"snr": 0, "realizations": 2},
    }
    keys = {
        "search": {"band": ["10 nHz", "30 nHz"], "statistic": "fe"},
        "source__frequency": "20 nHz",
        "scenario": scenarios,
        "compare": {"other": {"statistic": "fp"}},
    }
    return small(**keys | changes)


@pytest.fixture(scope="module")
def compared(run, tmp_path_factory):
    out = tmp_path_factory.mktemp("compared") / "run"
    run(sweep(), out)
    return out


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"compare": {"../a": {}}}, "names a folder"),
        ({"compare": {"statistic": "fp"}}, r"needs a name"),
        ({"compare__other__statistc": "fp"}, r"compare.other\]: search.statistc is not a known"),
        ({"compare__other__band": ["9 nHz", "30 nHz"]}, "would not see the same data"),
        ({"compare__other__signal": "evolving"}, "fp can assume only"),
        ({"scenario__a": None}, "is for simulations with a source"),
        ({"array__pulsars": ["J0030+045"]}, r"Is it J0030\+0451"),
        ({"array": {"isotropic": 4, "pulsars": ["P0"]}}, "picks only from"),
    ],
)
def test_bad_tables_are_refused_before_anything_is_written(changes, words, tmp_path):
    with pytest.raises(campaign.InputError, match=words):
        campaign.run(sweep(**changes), tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_flags_reach_every_search_but_leave_it_its_statistic():
    made = draft(sweep(compare__other__restarts=5), Overrides(7, 3, 11, "glrt"))
    plan = made.further["other"].plan
    assert (made.plan.statistic_name, plan.statistic_name) == ("glrt", "fp")
    assert (plan.seed, plan.shape) == (11, (3, 7, 3))


def test_the_resolved_file_gives_the_same_further_searches():
    made = draft("realistic")
    again = draft(tomllib.loads(made.text))
    assert len(made.pulsars) == 20
    assert made.further["evolving"].plan.assumed.signal == "evolving"
    assert all(again.further[name].plan == each.plan for name, each in made.further.items())


def test_a_swept_mass_is_a_strength_only_if_it_does_not_evolve():
    source = {"chirp_mass": MASSES, "distance": "50 Mpc", "realizations": 1}
    assert strain_sweeps(draft(sweep(scenario={"a": source})).plan) == [[0, 1]]
    source["signal"] = "evolving"
    assert strain_sweeps(draft(sweep(scenario={"a": source})).plan) == []
    source["distance"] = ["50 Mpc", "90 Mpc"]
    assert strain_sweeps(draft(sweep(scenario={"a": source})).plan) == [[0, 1], [2, 3]]


@pytest.mark.slow
def test_a_further_search_is_a_campaign_of_its_own(run, compared, tmp_path):
    run(sweep(compare=None, search__statistic="fp"), tmp_path)
    assert_same_results(compared / "compare" / "other", tmp_path)
    assert campaign.status(compared)["done"] == 12
    assert json.loads(summary_json(Findings.of(compared)))["compare"]["other"]["statistic"] == "fp"
    first, *_, last = tables(Findings.of(compared))
    assert "valid up to a chirp mass of" in first.notes[-1]
    assert [row[0] for row in last.rows] == ["fe", "fp"]
    said = dry_run(sweep(), compared, Overrides(realizations=3), Placement())
    assert said.count("Tasks to run: 3,") == 2


@pytest.mark.slow
def test_the_figure_has_a_line_for_each_search(run, compared, tmp_path):
    out = shutil.copytree(compared, tmp_path / "out")
    run(sweep(), out, realizations=10, report=True)
    assert "against-chirp-mass.png" in (out / "report.html").read_text()
    detected, located = campaign.figures.against_chirp_mass(out).axes
    other = campaign.summary(out / "compare" / "other").detection_probability
    (line,) = (each for each in detected.lines if each.get_label().endswith("fp"))
    np.testing.assert_array_equal(line.get_xdata(), [1e8, 1e9])
    np.testing.assert_array_equal(line.get_ydata(), other.sel(false_alarm=0.1)[[1, 0]])
    areas = campaign.summary(out).area.sel(region=0.9)[[1, 0]]
    np.testing.assert_array_equal(located.lines[0].get_ydata(), areas)


@pytest.mark.slow
def test_a_submitted_driver_runs_the_further_searches(client, compared, tmp_path):
    out = tmp_path / "out"
    write_example("slurm", tmp_path / "site.toml")
    with mock.patch("campaign.running.driver_job.enqueue"):
        campaign.run(
            saved(sweep(), tmp_path / "c.toml"), out, cluster=tmp_path / "site.toml", submit=True
        )
    assert campaign.status(out)["tasks"] == 12
    assert "Unfinished" in Findings.of(out).warnings()[0]
    campaign.write_report(out)
    drive(out, lambda: reopen_store(out), Placement(client=client), report=False, quiet=True)
    assert_same_results(out / "compare" / "other", compared / "compare" / "other")


@pytest.mark.slow
def test_a_further_search_that_is_gone_is_named(compared, tmp_path):
    out = shutil.copytree(compared, tmp_path / "out", ignore=shutil.ignore_patterns("compare"))
    assert "The further search other is not in" in campaign.write_report(out).read_text()
    assert campaign.status(out)["state"] == "stopped"


@pytest.mark.slow
def test_an_evolving_search_is_summarized_in_the_logarithm_of_mass(run, client, tmp_path):
    table = sweep(compare=None, search__statistic="avphase", search__signal="evolving")
    table["scenario"]["b"] = {"snr": 20, "realizations": 1}
    results = run(table, tmp_path, realizations=2)
    campaign.refine(tmp_path, worst=0.5, restarts=2, client=client, quiet=True)
    row = campaign.summary(tmp_path).isel(scenario=0).sel(parameter="log10_chirp_mass")
    assert row.truth == 9
    assert row.estimate_mean == approx(np.log10(results.chirp_mass[0, :, 0]).mean().item())
    name = row.scenario.item()
    labels = [ax.get_xlabel() for ax in campaign.figures.parameters(tmp_path, name).axes]
    assert "log₁₀ chirp mass (M☉)" in labels
    data = campaign.residuals(tmp_path, name)
    assert np.corrcoef(data.injected, data.reconstructed)[0, 1] > 0.9
