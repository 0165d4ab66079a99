"""Machines with little memory, a short long double, or names that are not UTF-8."""

import resource
import shutil

import numpy as np
import pytest
from helpers import assert_same_results, command, saved, small
from noise_inputs import named, observations, save
from observations import observe
from par_tim import read_pair
from sites import LATIN_1

import campaign
from campaign.readers import memory
from tasks.reduction.basis import Basis


def test_par_and_tim_are_refused_where_a_long_double_is_a_double(tmp_path, monkeypatch):
    monkeypatch.setattr(np, "longdouble", np.float64)
    with pytest.raises(campaign.InputError, match=r"Apple silicon.*Rosetta"):
        read_pair(tmp_path)


def test_data_whose_name_is_not_utf_8_get_one_message(tmp_path):
    odd = tmp_path / LATIN_1
    odd.mkdir()
    shutil.copy(save(tmp_path / "a.feather"), odd)
    (tmp_path / "data").mkdir()
    shutil.copy(tmp_path / "a.feather", tmp_path / "data" / f"{LATIN_1}.feather")
    attempts = [
        lambda: campaign.search(odd, tmp_path / "out"),
        lambda: campaign.analyze(tmp_path / "data", tmp_path / "out"),
        lambda: campaign.inspect(odd / "a.feather"),
    ]
    for attempt in attempts:
        with pytest.raises(campaign.InputError, match=r"donn\\xe9es.* is not UTF-8"):
            attempt()
    assert not (tmp_path / "out").exists()


def test_a_file_that_is_not_read_may_have_any_name(tmp_path):
    save(tmp_path / "a.feather")
    (tmp_path / f"{LATIN_1}.md").touch()
    said, _ = command("inspect", tmp_path)
    assert r"not read: donn\xe9es.md" in " ".join(said.split())


def test_a_campaign_and_its_folder_may_have_names_that_are_not_utf_8(finished, tmp_path):
    out = tmp_path / LATIN_1
    command("run", saved(small(), tmp_path / f"{LATIN_1}.toml"), "--out", out)
    assert_same_results(out, finished)
    assert r"<h1>donn\xe9es</h1>" in (out / "report.html").read_text()
    assert r"donn\xe9es" in campaign.compare([out, finished]).run.values


def test_work_goes_on_in_a_folder_whose_name_is_not_utf_8(finished, client, tmp_path):
    moved = shutil.copytree(finished, tmp_path / LATIN_1)
    before = campaign.status(moved)["done"]
    campaign.refine(moved, client=client, report=False, quiet=True)
    assert campaign.status(moved)["done"] > before
    assert "Finished" in command("status", moved)[0]
    assert campaign.simulate("example", moved / "toas.csv", quiet=True).exists()


def four_gigabytes():
    resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)


@pytest.mark.parametrize("name", ["inspect", "search"])
def test_a_noise_model_that_needs_too_much_memory_is_refused(tmp_path, name):
    values = {"log10_A": -14, "gamma": 3, "components": 2000}
    noise = {f"{term}_{key}": x for term in ("red_noise", "dm_gp") for key, x in values.items()}
    data = save(tmp_path / "a.feather", observations(epochs=5000), noisedict=named(noise))
    out = ("--out", tmp_path / "out") if name == "search" else ()
    _, said = command(name, data, *out, status=2, preexec_fn=four_gigabytes)
    assert "20,000 TOAs and 8,004 columns" in said and "Traceback" not in said
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"samples": 10**6, "restarts": 1000}, "bytes of results in the stage"),
        ({"samples": 10**6, "signal": "monochromatic", "restarts": 100}, "in the stage noise"),
    ],
)
def test_an_analysis_too_large_to_pool_is_refused_at_once(tmp_path, options, words):
    observe(tmp_path / "toas.csv")
    with pytest.raises(campaign.InputError, match=words):
        campaign.analyze(tmp_path / "toas.csv", tmp_path / "out", quiet=True, **options)
    assert not (tmp_path / "out").exists()


def test_a_search_too_large_to_pool_makes_no_folder(tmp_path):
    observe(tmp_path / "toas.csv")
    options = {"red_noise": "fit", "samples": 10**6, "restarts": 100, "quiet": True}
    with pytest.raises(campaign.InputError, match=r"^the campaign has .* in the stage noise"):
        campaign.search(tmp_path / "toas.csv", tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (
            {"search": {"band": ["1 nHz", "400 nHz"], "background": "fit"}},
            "^the campaign has [0-9,]+ bytes of condensed data",
        ),
        ({"array": {"isotropic": 5000, "cadence": "2 min"}}, "simulating 6,400,800,000 TOAs needs"),
    ],
)
def test_too_much_data_are_refused_before_any_are_made(tables, words, run, tmp_path, monkeypatch):
    out = tmp_path / "out"
    monkeypatch.delattr(Basis, "from_pulsars")
    array = {"isotropic": 480, "span": "30 yr", "cadence": "30 day"}
    with pytest.raises(campaign.InputError, match=words):
        run({"array": array, "scenario": {"a": {"snr": 8, "realizations": 1}}} | tables, out)
    assert not out.exists()


def test_data_of_too_many_pulsars_are_refused_as_they_are_read(tmp_path, monkeypatch):
    observe(tmp_path / "toas.csv")
    monkeypatch.setattr(memory, "MOST_PULSARS", 2)
    with pytest.raises(campaign.InputError, match="pulsars, and the limit is 2"):
        campaign.inspect(tmp_path / "toas.csv")
