"""`compare`, on searches of data."""

import numpy as np
import pytest
from helpers import command, small

import campaign
from campaign.findings.comparison import tables
from campaign.tables import tables_text

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("compared_searches")]


@pytest.fixture(scope="module")
def searches(client, tmp_path_factory):
    home = tmp_path_factory.mktemp("searches")
    toas = campaign.simulate(
        small(array__timing_model="spin", scenario={"a": {"snr": 2, "realizations": 1}}),
        home / "toas.csv",
    )
    how = {"client": client, "report": False, "quiet": True}
    model = {"statistic": "fp", "background": "none", "null": 5, "restarts": 1, "samples": 200}
    campaign.search(toas, home / "all", band=["70 nHz", "90 nHz"], **model, **how)
    campaign.search(
        toas, home / "<less>", band=["60 nHz", "90 nHz"], exclude="J0613-0200", **model, **how
    )
    campaign.upper_limits(home / "all", frequencies=2, **how)
    campaign.skymap(home / "<less>", restarts=2, **how)
    return [home / "all", home / "<less>"]


def test_each_run_keeps_its_own_numbers_and_lacks_what_it_has_not_computed(searches):
    found = campaign.compare(searches)
    assert found.run.values.tolist() == ["all", "<less>"]
    assert found.pulsars.values.tolist() == [8, 7]
    for run, folder in zip(found.run, searches, strict=True):
        verdict = campaign.open(folder, "verdict")
        assert found.statistic.sel(run=run) == verdict.observed_statistic
        assert found.outcome.sel(run=run) == verdict.outcome
    limits = campaign.open(searches[0], "upper_limits").strain_limit
    np.testing.assert_array_equal(found.strain_limit, [limits, limits * np.nan])
    np.testing.assert_array_equal(found.best_f_gw, [limits.idxmin(), np.nan])
    posterior = campaign.open(searches[1], "posterior")
    np.testing.assert_array_equal(found.log_bayes_factor, [np.nan, posterior.log_bayes_factor])
    text = tables_text([], tables(found))
    assert "nan" not in text and "Hellings" not in text and "best limit on strain" in text


def test_the_command_prints_them_and_writes_a_page(searches):
    out, _ = command("compare", *searches)
    assert "false-alarm probability" in out
    page = (searches[0] / "compare.html").read_text()
    assert "&lt;less&gt;" in page and "<img" in page


def test_a_folder_keeps_its_band(searches, client):
    toas = searches[0].parent / "toas.csv"
    how = {"client": client, "report": False, "quiet": True}
    before = campaign.open(searches[0]).load()
    again = campaign.search(toas, searches[0], statistic="fp", null=5, restarts=1, **how)
    assert again.statistic.equals(before.statistic)


def test_a_simulation_is_not_compared_with_a_search(searches, finished):
    with pytest.raises(campaign.InputError, match="Compare searches with searches"):
        campaign.compare([finished, searches[0]])
