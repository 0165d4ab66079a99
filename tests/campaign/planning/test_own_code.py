"""A signal model or a statistic in a file of the user's own."""

import json
import textwrap

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, by_pulsar, command, small, trials_of
from tolerance import approx

import campaign
from campaign.planning.drafting import draft
from tasks.likelihood.coordinates import Strains
from tasks.likelihood.time_domain import TimeDomainLikelihood
from tasks.noise.whitening import Whitener
from tasks.signals import Source

DRIFTING = "drifting:Drifting"
NARROW = ["14 rad/yr", "18 rad/yr"]


@pytest.mark.slow
def test_its_parameter_is_injected_estimated_stored_and_summarized(run, tmp_path):
    search = {"statistic": "bayes", "signal": DRIFTING, "band": NARROW, "samples": 200}
    fixed = {"signal": DRIFTING, "drift": "6e-17 Hz/s", "snr": 15, "realizations": 2}
    results = run(small(search=search, scenario={"fixed": fixed}), tmp_path)
    assert (results.true_drift == 6e-17).all() and results.drift.units == "Hz / s"
    np.testing.assert_allclose(results.drift, 6e-17, atol=1.5e-17)
    assert results.rank_drift.notnull().all()
    summary = campaign.summary(results, "estimates").sel(scenario="fixed", parameter="drift")
    assert summary.truth == 6e-17 and abs(summary.bias) < 1.5e-17
    without_the_module = {"PYTHONPATH": str(ROOT)}
    assert "ḟ (Hz / s)" in command("summary", tmp_path, env=without_the_module)[0]
    printed = json.loads(command("summary", tmp_path, "--json", env=without_the_module)[0])
    assert printed["scenarios"]["fixed"]["parameter"]["drift"]["truth"] == 6e-17


@pytest.mark.slow
def test_its_parameter_reaches_the_posterior_the_report_and_the_methods(client, tmp_path):
    source = {"signal": DRIFTING, "drift": "5e-17 Hz/s", "snr": 30, "realizations": 1}
    table = small(array={"isotropic": 4, "timing_model": "spin"}, scenario={"a": source})
    toas = campaign.simulate(table, tmp_path / "toas.csv")
    out = tmp_path / "out"
    how = {"client": client, "report": False}
    model = {"signal": DRIFTING, "background": "none", "samples": 200}
    model["band"] = ["15.5 rad/yr", "16.5 rad/yr"]
    campaign.search(toas, out, null=2, restarts=1, **model, **how)
    drift = campaign.skymap(out, restarts=2, **how).sample_drift
    assert float(drift.median()) == approx(5e-17, rel=0.3) and drift.std() < 1e-17

    exported = xr.open_dataset(out / "posterior.nc", group="posterior")
    assert exported.drift.units == "Hz / s"
    prior = "The rate of change of frequency is uniform from 0 to 10⁻¹⁶ Hz / s."
    assert prior in (out / "methods.txt").read_text()
    last = campaign.figures.corner(out).axes[-1]
    assert " ".join(last.get_xlabel().split()) == "ḟ (10⁻¹⁷ Hz / s)"
    low, high = 1e-17 * np.array(last.get_xlim())
    assert 0.999 * drift.min() <= low <= drift.quantile(0.01)
    assert drift.quantile(0.99) <= high <= 1.001 * drift.max()
    command("report", out, env={"PYTHONPATH": str(ROOT)})  # without the module
    assert prior in (out / "report.html").read_text()


def test_what_is_simulated_need_not_be_what_is_assumed(run, tmp_path):
    """A campaign of monochromatic sources is extended by drifting ones, which it half misses."""
    table = small(search__statistic="fp", scenario={"plain": {"snr": 30, "realizations": 24}})
    before = run(table, tmp_path).load()
    drifts = ["0 Hz/s", "1e-15 Hz/s"]
    table["scenario"]["a"] = {"signal": DRIFTING, "drift": drifts, "snr": 30, "realizations": 24}
    after = run(table, tmp_path)
    np.testing.assert_array_equal(after.statistic[0], before.statistic[0])
    plain, still, drifting = after.statistic.mean(["realization", "restart"]).values
    assert still == approx(plain, rel=0.1) and drifting < plain / 2
    assert after.true_drift[0].isnull().all() and "drift" not in after

    pulsars = draft(table).pulsars
    found = campaign.residuals(after, "a[drift=1e-15 Hz/s]")
    signal, data = (by_pulsar(found, pulsars, name) for name in ("injected", "residual"))
    whitened = np.array(
        [Whitener(p).whiten(np.c_[s, r - s]) for p, s, r in zip(pulsars, signal, data, strict=True)]
    )
    assert np.linalg.norm(whitened[..., 0]) == approx(30)
    assert whitened[..., 1].var() == approx(1, abs=0.15)


@pytest.mark.slow
def test_the_general_likelihood_of_a_monochromatic_source_is_the_fast_one():
    trials, _ = trials_of(small(search__statistic="bayes", search__signal=DRIFTING))
    realization = trials.realize(0, 0)
    fast = trials.likelihood(realization).monochromatic
    general = TimeDomainLikelihood(Source, realization.condensed, fast)
    points = np.random.default_rng(0).random((50, 7))
    strains = Strains.from_range((1e-15, 3e-14))
    points[:, 2] = fast.window.fraction(8e-8)
    values = (each.fix_frequency(8e-8).over_band(strains)(points) for each in (general, fast))
    np.testing.assert_allclose(*values, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"search__signal": DRIFTING}, "glrt can assume only a monochromatic signal"),
        ({"source__signal": "drifting:Other"}, "drifting has no Other"),
        ({"source__drift": "1 Hz/s"}, "source.drift is not a known key"),
        ({"source__signal": DRIFTING, "source__drfit": 1}, "Did you mean drift"),
        ({"source__signal": DRIFTING, "source__drift": 1}, "needs a unit"),
        ({"source__signal": DRIFTING, "source__drift": "1e-13 Hz/s"}, "harmonics"),
        (
            {"scenario__loud__signal": DRIFTING, "scenario__noise__drift": "0 Hz/s"},
            "its signal monochromatic has not",
        ),
    ],
)
def test_a_mistake_with_a_signal_model_is_refused(changes, words):
    with pytest.raises(campaign.InputError, match=words):
        draft(small(**changes))


GOOD = """
    from tasks.search import Statistic
    MINE = Statistic(__name__, "x", ("f_gw",))
    def search(tabulator, data, settings, rng):
        return {"statistic": data.sum(), "f_gw": 1e-8}
    def fitness(tabulator, data, source):
        return 0.0
"""
MISTAKES = [
    ("def search", "def serch", r"needs a function search\(tabulator"),
    ("def fitness", "def fit", r"needs a function fitness\("),
    ('("f_gw",)', '("f_gw")', "Write a tuple"),
    ('("f_gw",)', '("frequency",)', "'frequency' among its estimates"),
    ('("f_gw",)', '("f_gw",), ("rank_ra",)', r"needs a function assess\("),
    ("__name__", '"elsewhere"', "No module named 'elsewhere'"),
    (', "f_gw": 1e-8', "", "gave no 'f_gw'"),
    ("data.sum()", "data.sum(0)", "an array of shape"),
    ("data.sum()", "np.sum(data)", r"NameError.*line 5"),
    ("settings, rng", "settings", "TypeError"),
    ('{"statistic": data.sum(), "f_gw": 1e-8}', "1.0", "must give a dictionary"),
    ("return 0.0", "pass", "`fitness` .* gave None"),
    ("MINE =", "MINE ==", "NameError"),
]


@pytest.mark.parametrize("number", range(len(MISTAKES)))
def test_a_mistake_in_a_statistic_is_refused_before_anything_starts(number, tmp_path, monkeypatch):
    right, wrong, words = MISTAKES[number]
    (tmp_path / f"mine{number}.py").write_text(textwrap.dedent(GOOD).replace(right, wrong))
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(campaign.InputError, match=words):
        campaign.run(small(search__statistic=f"mine{number}:MINE"), tmp_path / "out")
    assert not (tmp_path / "out").exists()
