"""What an open campaign page costs a run.

The page is opened and closed in turn during one run, so that the machine's drift cancels. The
browser runs on the same cores. Usage: python benchmarks/dashboard.py
"""

import shutil
import subprocess
import sys
import tempfile
import time

import numpy as np
from measure import command_line
from playwright.sync_api import Page, sync_playwright

import campaign

TURNS, SECONDS = 50, 2


def rate(out: str) -> float:
    start, before = time.monotonic(), campaign.status(out)["done"]
    time.sleep(SECONDS)
    return (campaign.status(out)["done"] - before) / (time.monotonic() - start)


def rates_in_turn(page: Page, out: str) -> tuple[np.ndarray, np.ndarray]:
    """Tasks a second with the campaign page closed, and with it open."""
    line = command_line("run", "paper", "--out", out, "--realizations", 20000)
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as driver:
        try:
            announced = next(each for each in driver.stderr if each.startswith("Dashboard"))
            address = announced.split()[1].replace("status", "campaign")
            time.sleep(10)
            rates = {"about:blank": [], address: []}
            for url in [*rates, *reversed(rates)] * (TURNS // 2):
                page.goto(url)
                rates[url].append(rate(out))
        finally:
            driver.terminate()
    return np.array(rates["about:blank"]), np.array(rates[address])


if __name__ == "__main__":
    chromium = shutil.which("chromium") or sys.exit("This benchmark needs chromium on PATH.")
    with tempfile.TemporaryDirectory() as out, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        closed, opened = rates_in_turn(browser.new_page(), out)
    error = np.std(opened / closed, ddof=1) / np.sqrt(TURNS)
    print(
        f"{closed.mean():.0f} tasks/s closed, {opened.mean():.0f} open: "
        f"{1 - opened.mean() / closed.mean():.1%} ± {error:.1%} slower"
    )
