"""Every snippet of the manual and every example in a docstring runs, at a low effort.

They run in this process, on the tests' cluster, and in one folder, as a reader's would. A block
that starts with a comment like `# NAME.csv` is that file. The folder `data` has three EPTA pulsars.
"""

import doctest
import inspect
import json
import re
import shlex
import shutil
import subprocess
import tomllib
from contextlib import nullcontext

import pytest
import typer
from helpers import DATA, ROOT, needs_data, saved, small, until
from sites import SLURM, jobs, on_slurm

import campaign
from campaign.cli import app
from campaign.planning.drafting import draft
from campaign.running.placement import Placement
from cluster.pool import Pool

pytestmark = pytest.mark.slow
BLOCK = re.compile(r"^```(\S*).*\n((?s:.*?))^```", re.MULTILINE)
KINDS = {"python", "sh", "toml", "text"}
FILE = re.compile(r"# (\w+\.\w+)\n")
DOCS = ROOT / "docs"
CLUSTER = DOCS / "how-to" / "cluster.md"
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
    if page != CLUSTER and {kind for kind, _ in BLOCK.findall(page.read_text())} & KINDS
]
PULSARS = ("J1744-1134", "J1909-3744", "J2322+2057")
LITTLE = "--samples 200 --restarts 2 --no-report"
LOW_EFFORT = {
    "run paper-extended": "--realizations 5 --restarts 1",
    "submit": "--realizations 5 --restarts 1",
    "run design.toml": "--realizations 3 --no-report",
    "run mine.toml": "--realizations 3 --no-report",
    "run": "--bundle 50 --no-report",
    "refine": "--no-report",
    "analyze example.csv": f"--band 14nHz 16nHz --null 10 --frequencies 2 {LITTLE}",
    "analyze data --inject": f"--band 14nHz 16nHz --null 2 --frequencies 2 --sources 1 {LITTLE}",
    "analyze": f"--band 57nHz 61nHz --null 2 --frequencies 2 {LITTLE}",
    "target": f"--band 57nHz 61nHz --null 2 {LITTLE}",
    "search": f"--band 57nHz 61nHz --null 2 {LITTLE}",
    "skymap": "--restarts 2 --samples 200 --no-report",
    "upper-limits": "--samples 200 --frequencies 2 --no-report",
}
"""Flags that are added to the commands that start with these words. The last of a flag counts."""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reader")
    (folder / "data").mkdir()
    for name in PULSARS if DATA.exists() else ():
        shutil.copy(DATA / "epta-dr2" / f"{name}.feather", folder / "data")
    (folder / "noise.json").write_text(json.dumps({"J1909-3744_efac": 1.1}))
    for page in PAGES:
        for _, text in BLOCK.findall(page.read_text()):
            if name := FILE.match(text):
                (folder / name[1]).write_text(text)
    return folder


@pytest.fixture
def as_a_reader(folder, client, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(Placement, "pool", lambda *_: nullcontext(Pool(client)))
    for module in ("campaign.cli.working", "campaign.running.placement"):
        monkeypatch.setattr(f"{module}.start_early", lambda *_: nullcontext())  # they would idle


def run_line(line):
    words = shlex.split(line.removeprefix("PYTHONPATH=. "), comments=True)
    if words[0] == "make":
        return run_make(words[1])
    assert words[0] == "pta-campaign"
    typed = " ".join(words[1:])
    flags = next((flags for start, flags in LOW_EFFORT.items() if typed.startswith(start)), "")
    assert not typer.main.get_command(app)([*words[1:], *flags.split()], standalone_mode=False)


def run_make(goal):
    """The commands of `make run`. CI has run `make test` itself, so that is not repeated."""
    recipe = subprocess.check_output(["make", "--dry-run", goal], cwd=ROOT, text=True)
    commands = re.findall(r"^\.venv/bin/(pta-campaign [^>\n]*)", recipe, re.MULTILINE)
    assert commands or "pytest" in recipe
    for line in commands:
        run_line(f"{line} --realizations 20" if " run " in line else line)


def run_block(kind, text, names):
    if kind == "toml":
        if not text.startswith("# source.toml"):  # it is no campaign, and a later line reads it
            assert draft(tomllib.loads(text)).plan.tasks
    elif kind == "sh":
        for line in text.replace("\\\n", "").splitlines():
            run_line(line)
    elif not FILE.match(text):
        assert kind == "python"
        exec(text, names)


@needs_data
@pytest.mark.xdist_group("snippets")
@pytest.mark.usefixtures("as_a_reader")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_pages_snippets_run(page):
    if "import FeatherPulsar" in page.read_text():
        pytest.importorskip("enterprise.pulsar", reason="see `make peers`")
    names = {}
    for kind, text in BLOCK.findall(page.read_text()):
        run_block(kind, text, names)


@on_slurm
def test_the_cluster_pages_snippets_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, *later = BLOCK.findall(CLUSTER.read_text())
    run_block(*first, {})
    saved(tomllib.loads((tmp_path / "site.toml").read_text()) | SLURM, tmp_path / "site.toml")
    for kind, text in later:
        run_block(kind, text, {})
    until(lambda: not jobs(), 150)
    assert campaign.status("runs/big")["state"] == "finished"


def make_the_campaigns_that_figures_show():
    quietly = {"report": False, "quiet": True, "bundle": 50}
    sweep = {"strain": [1e-16, 1e-15, 3e-14], "realizations": 20}
    scenarios = {
        "curve": sweep | {"frequency": ["20 nHz", "60 nHz"]},
        "map": sweep | {"ra": ["3h", "15h"], "dec": ["-30 deg", "30 deg"]},
        "noise": {"snr": 0, "realizations": 100},
    }
    campaign.run(small(search__statistic="fp", scenario=scenarios), "runs/sweep", **quietly)
    masses = {"signal": "evolving", "chirp_mass": ["1e8 Msun", "1e9 Msun"], "snr": 20}
    scenarios = {"binary": masses | {"realizations": 8}, "noise": scenarios["noise"]}
    campaign.run(small(scenario=scenarios), "runs/masses", **quietly)
    bayes = small(search__statistic="bayes", search__samples=200, source=None)
    bayes["scenario"] = {"sources": {"snr": 10, "realizations": 5}}
    campaign.run(bayes, "runs/bayes", **quietly)


@pytest.mark.xdist_group("snippets")
@pytest.mark.usefixtures("as_a_reader")
def test_the_examples_in_docstrings_run():
    first = ("run", "refine", "simulate", "analyze", "target", "search", "skymap", "upper_limits")
    things = [getattr(campaign, name) for name in dict.fromkeys([*first, *campaign.__all__])]
    things += [getattr(campaign.figures, name) for name in campaign.figures.__all__]
    make_the_campaigns_that_figures_show()
    runner = doctest.DocTestRunner(verbose=False)
    for function in filter(inspect.isfunction, things):
        names = {"campaign": campaign}
        examples = doctest.DocTestParser().get_doctest(
            function.__doc__, names, function.__name__, None, 0
        )
        assert examples.examples, f"{function.__name__} has no example"
        runner.run(examples)
    assert runner.failures == 0
