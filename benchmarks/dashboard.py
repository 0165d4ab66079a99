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
from playwright.sync_api import sync_playwright

import campaign

TURNS, SECONDS = 50, 2


def rate(out: str) -> float:
    start, before = time.monotonic(), campaign.status(out)["done"]
    time.sleep(SECONDS)
    return (campaign.status(out)["done"] - before) / (time.monotonic() - start)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as out, sync_playwright() as playwright:
        line = [
            sys.executable,
            "-m",
            "campaign",
            "run",
            "paper",
            "--out",
            out,
            "--realizations",
            "20000",
        ]
        with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as driver:
            address = next(each for each in driver.stderr if each.startswith("Dashboard")).split()[
                1
            ]
            page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            time.sleep(10)
            rates = {"about:blank": [], address.replace("status", "campaign"): []}
            for url in [*rates, *reversed(rates)] * (TURNS // 2):
                page.goto(url)
                rates[url].append(rate(out))
            driver.terminate()
    closed, opened = (np.array(each) for each in rates.values())
    error = np.std(opened / closed, ddof=1) / np.sqrt(TURNS)
    print(
        f"{closed.mean():.0f} tasks/s closed, {opened.mean():.0f} open: "
        f"{1 - opened.mean() / closed.mean():.1%} ± {error:.1%} slower"
    )
