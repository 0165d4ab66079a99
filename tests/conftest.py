import functools
import os
import shutil

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # tests run side by side

import pytest
from distributed import Client
from helpers import small

import campaign


@pytest.fixture(scope="session")
def client():
    """A real Dask cluster, shared so that each test need not start its own."""
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with Client(
        n_workers=1, threads_per_worker=1, processes=False, set_as_default=False, **options
    ) as shared:
        yield shared


@pytest.fixture(scope="session")
def run(client):
    return functools.partial(campaign.run, client=client, report=False, quiet=True)


@pytest.fixture(scope="session")
def finished(run, tmp_path_factory):
    """The folder of the small campaign. Only read it."""
    folder = tmp_path_factory.mktemp("finished") / "run"
    run(small(), folder)
    return folder


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


@pytest.fixture
def browser():
    """A page in headless Chromium. `page.errors` gathers what the console complains of."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = chromium.new_page()
        page.errors, page.requests_made = [], []
        page.on(
            "console", lambda message: message.type == "error" and page.errors.append(message.text)
        )
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("request", lambda request: page.requests_made.append(request.url))
        yield page
        chromium.close()
