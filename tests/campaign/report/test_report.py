"""The report and its figures."""

from functools import partial

import numpy as np
import pytest
import reference
from helpers import by_pulsar, needs_browser, small, trials_of
from matplotlib.figure import Figure
from tolerance import approx

import campaign
from campaign.findings.digits import power_of_ten
from campaign.planning.drafting import draft
from campaign.report import pictures
from campaign.running import folder
from tasks.signals.source import PARAMETER_NAMES, Source

ODD = "<b>a & b</b>/$x_1$"


@pytest.fixture(scope="module")
def odd(run, tmp_path_factory):
    """One scenario with an odd name, and no noise."""
    out = tmp_path_factory.mktemp("odd") / "run"
    run(small(scenario={ODD: {"snr": 30, "realizations": 12}}), out, report=True)
    return out


@needs_browser
def test_the_page_is_whole_quiet_and_keeps_text_as_text(browser, odd):
    browser.set_viewport_size({"width": 390, "height": 800})
    browser.goto((odd / "report.html").as_uri())
    assert not browser.errors and all(
        url.startswith(("data:", (odd / "report.html").as_uri())) for url in browser.requests_made
    )
    assert f"Scenario {ODD}" in browser.inner_text("body") and not browser.query_selector("b")
    assert browser.evaluate("[...document.images].every(image => image.naturalWidth > 1000)")
    assert browser.evaluate("document.documentElement.scrollWidth") <= 390
    links = browser.eval_on_selector_all(
        "figcaption a", "links => links.map(link => link.getAttribute('href'))"
    )
    assert (
        sorted(links) == sorted(f"figures/{path.name}" for path in (odd / "figures").iterdir())
        and len(links) == 10
    )


def test_figures_draw_on_the_callers_axes_and_names_are_not_mathematics(odd):
    figure = Figure()
    axes = figure.subplots(1, 2)
    assert campaign.figures.sky_estimates(campaign.open(odd), ODD, axes=axes) is figure
    assert axes[0].title._preprocess_math(axes[0].get_title()) == (ODD, False)
    stored = campaign.summary(odd).histogram_edges.sel(parameter="statistic")[0]
    np.testing.assert_array_equal(
        campaign.figures.statistic(odd).axes[0].patches[0].get_data().edges, stored
    )
    with pytest.raises(campaign.InputError, match="12 panels"):
        campaign.figures.parameters(odd, ODD, axes=axes)


@pytest.mark.parametrize("name", ["parameters", "sky_estimates"])
def test_the_quick_ways_to_draw_change_no_pixel(odd, monkeypatch, name):
    draw = partial(getattr(campaign.figures, name), odd, ODD)
    quick = pictures.render(draw).png
    monkeypatch.setattr(pictures, "_lay_out", lambda figure: None)
    monkeypatch.setattr(pictures, "_font_families", lambda: ["DejaVu Sans"])
    assert pictures.render(draw).png == quick


def test_the_plotted_residuals_have_the_stored_likelihood(odd):
    stored, pulsars = (
        campaign.open(odd).isel(scenario=0, realization=3, restart=0),
        trials_of(small())[1],
    )
    figure = campaign.figures.realization(odd, ODD, 3)
    plotted = [ax.lines[0].get_ydata() * 1e-9 for ax in figure.axes]
    source = Source(*(stored[name].item() for name in PARAMETER_NAMES), stored.pulsar_phase.values)
    found = reference.log_likelihood_ratio(source, pulsars, plotted, stored.epoch_mjd)
    assert found == approx(stored.statistic.item(), abs=1e-6)
    series = campaign.residuals(odd, ODD, 3)
    noise = np.subtract(by_pulsar(series, pulsars), by_pulsar(series, pulsars, "injected"))
    assert noise.std() == approx(1e-8, rel=0.08)


def test_too_few_noise_realizations_are_said_in_the_figure_of_detection(run, tmp_path):
    scenarios = {"a": {"snr": [1, 100], "realizations": 2}, "noise": {"snr": 0, "realizations": 2}}
    results = run(small(search__statistic="fp", scenario=scenarios), tmp_path)
    figure = campaign.figures.detection_against_snr(results, 0.01)
    figure.draw_without_rendering()
    assert "needs 100 noise realizations" in figure.axes[0].texts[0].get_text()


def test_a_run_with_nothing_done_says_so_at_the_top(tmp_path):
    folder.open_store(tmp_path, draft(small()))
    page = campaign.write_report(tmp_path).read_text()
    assert "Unfinished: 0 of 24" in page and "<figure>" not in page


@pytest.mark.slow
def test_a_sweep_over_strain_frequency_and_sky_on_a_real_looking_array(run, tmp_path):
    strains = [1e-15, 3e-14, 1e-12]
    table = small(
        array={"preset": "ng15"}, source={}, search={"statistic": "fp", "band": ["5 nHz", "25 nHz"]}
    )
    table["scenario"] = {
        "curve": {"frequency": ["8 nHz", "20 nHz"], "strain": strains, "realizations": 20},
        "map": {
            "ra": ["3h", "18h"],
            "dec": ["-30 deg", "30 deg"],
            "strain": strains,
            "realizations": 20,
        },
        "noise": {"snr": 0, "realizations": 100},
    }
    found = campaign.summary(run(table, tmp_path, bundle=50, report=True)).sensitivity.sel(
        false_alarm=0.01
    )
    assert ((found[:-1] > 1e-15) & (found[:-1] < 1e-12)).all()
    names = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert {"sensitivity-curve", "sensitivity-map", "detection-against-snr"} <= names
    assert "6 of 19 scenarios" in (tmp_path / "report.html").read_text()


def test_powers_of_ten_are_printed_as_in_a_journal():
    printed = [power_of_ten(each) for each in (1e9, 2.5e9, 1.1001e-15, 9.996e8, float("nan"))]
    assert printed == ["10⁹", "2.5×10⁹", "1.10×10⁻¹⁵", "1.00×10⁹", ""]
