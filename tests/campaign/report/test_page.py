"""The report's page, and the pictures on it."""

import os

import psutil
import pytest
from helpers import needs_browser, small

import campaign
from campaign.findings.digits import power_of_ten
from campaign.findings.folder import Findings
from campaign.planning.drafting import draft
from campaign.report import contents, page, pictures, writing
from campaign.running import folder

ODD = "<b>a & b</b>/$x_1$"


@pytest.fixture(scope="module")
def odd(run, tmp_path_factory):
    """One scenario with an odd name, and no noise."""
    out = tmp_path_factory.mktemp("odd") / "run"
    with pytest.MonkeyPatch.context() as monkeypatch:
        monkeypatch.setattr(writing, "granted_cpus", lambda: 1)
        run(small(scenario={ODD: {"snr": 30, "realizations": 12}}), out, report=True)
    return out


def saved_png(out, entry):
    return (out / "figures" / f"{entry.stem}.png").read_bytes()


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
    assert sorted(links) == sorted(f"figures/{path.name}" for path in (odd / "figures").iterdir())
    assert len(links) == 10


def test_a_name_is_not_read_as_mathematics(odd):
    title = campaign.figures.sky_estimates(odd, ODD).axes[0].get_title()
    assert title == ODD.replace("$", r"\$")


def test_the_quick_ways_to_draw_change_no_pixel(odd, monkeypatch):
    monkeypatch.setattr(pictures, "_lay_out", lambda figure: None)
    monkeypatch.setattr(pictures, "_font_families", lambda: ["DejaVu Sans"])
    for entry in contents.entries(Findings.of(odd), False):
        if entry.name.endswith(("parameters", "sky_estimates")):
            assert pictures.render(entry.draw).png == saved_png(odd, entry)


def test_a_worker_draws_the_same_and_its_loss_costs_nothing(odd, monkeypatch):
    monkeypatch.setattr(writing, "granted_cpus", lambda: 2)
    findings = Findings.of(odd)
    entry = next(contents.entries(findings, False))
    with writing.start_pool() as pool:
        futures = page._submit_figures(pool, findings, [entry], False)
        drawn = futures[entry.stem].result()
        assert drawn.png == saved_png(odd, entry)
        assert next(page._collect_pictures([entry], futures)) is drawn
        assert not psutil.Process(pool.submit(os.getpid).result()).net_connections()

        lost = pool.submit(os._exit, 1)
        assert lost.exception()
        assert not page._submit_figures(pool, findings, [entry], False)
    assert next(page._collect_pictures([entry], {entry.stem: lost})) == drawn


def test_a_run_with_nothing_done_says_so_at_the_top(tmp_path):
    folder.open_store(tmp_path, draft(small()))
    text = campaign.write_report(tmp_path).read_text()
    assert "Unfinished: 0 of 24" in text and "<figure>" not in text


@pytest.mark.slow
def test_a_sweep_over_strain_frequency_and_sky_on_a_real_looking_array(run, tmp_path, monkeypatch):
    monkeypatch.setattr(contents, "_MOST_IN_DETAIL", 1)  # each has a figure of 36 panels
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
    assert "1 of 19 scenarios" in (tmp_path / "report.html").read_text()


def test_powers_of_ten_are_printed_as_in_a_journal():
    printed = [power_of_ten(each) for each in (1e9, 2.5e9, 1.1001e-15, 9.996e8, float("nan"))]
    assert printed == ["10⁹", "2.5×10⁹", "1.10×10⁻¹⁵", "1.00×10⁹", ""]
