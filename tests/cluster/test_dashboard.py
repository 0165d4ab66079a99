"""The campaign's page, in a real browser."""

import re

import pytest
from helpers import needs_browser, saved, small, start

import campaign

pytestmark = [pytest.mark.slow, needs_browser]


def test_the_printed_address_feeds_dasks_plots_and_leads_to_rising_counts(browser, tmp_path):
    scenarios = {
        "<b>a & b</b>": {"snr": 9, "realizations": 50_000},
        "noise": {"snr": 0, "realizations": 50_000},
    }
    file = saved(small(scenario=scenarios), tmp_path / "c.toml")
    with start("run", file, "--out", tmp_path / "out", "--workers", 1) as driver:
        try:
            announced = next(line for line in driver.stderr if line.startswith("Dashboard"))
            address = announced.split()[1]
            root = address.removesuffix("status")
            assert '<a href="campaign">Campaign</a>' in browser.request.get(root).text()
            browser.goto(f"{root}campaign")
            browser.wait_for_selector("svg.map", timeout=90_000)
            browser.wait_for_selector("svg.histogram")
            first = browser.inner_text("#done")
            browser.wait_for_function(
                "(first) => document.getElementById('done').textContent != first", arg=first
            )
            assert int(browser.inner_text("#done").replace(",", "")) > int(first.replace(",", ""))
            assert browser.inner_text("section h2") == "<b>a & b</b>" and not browser.errors
            assert all(url.startswith(root) for url in browser.requests_made)
            token = root.split("/")[-2]
            assert browser.goto(address.replace(f"{token}/", "")).status == 403
            with browser.expect_websocket(timeout=90_000) as opened:
                browser.goto(address, wait_until="commit")
            opened.value.wait_for_event("framereceived", timeout=90_000)
        finally:
            driver.terminate()
    assert not any(token in log.read_text() for log in (tmp_path / "out" / "logs").iterdir())


def test_on_a_users_own_scheduler_the_printed_address_shows_the_run(
    browser, client, tmp_path, capsys
):
    campaign.run(small(), tmp_path, client=client, report=False)
    browser.goto(re.search(r"Dashboard: (\S+)", capsys.readouterr().err)[1])
    browser.wait_for_selector("svg.histogram")
    assert browser.inner_text("#done") == "24"
