"""The docs' commands and snippets run, and their tables are the code's.

`python tests/test_docs.py` rewrites the table of variables.
"""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from helpers import ROOT

from campaign.planning import files, schema
from campaign.planning.drafting import draft
from tasks.store.registry import COORDINATES, STATUS, VARIABLES

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- needs .*? -->\n)?```(\w+)\n((?s:.*?))```")
TABLE = re.compile(r"(?s)(?<=<!-- variables -->\n).*(?=<!-- end -->)")


def variables_table():
    rows = (
        f"| `{name}` | {', '.join(v.dims)} | {v.units} | {v.description} |\n"
        for name, v in (VARIABLES | {"status": STATUS} | COORDINATES).items()
    )
    return "| Variable | On | Units | Meaning |\n|---|---|---|---|\n" + "".join(rows)


def runnable(page):
    return [(kind, text) for mark, kind, text in BLOCK.findall(page.read_text()) if not mark]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if runnable(page)], ids=lambda page: page.name
)
def test_snippets_run(page, tmp_path):
    """A block that starts with `# NAME.py` is that file. The sixth statistic is one of those."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for kind, text in runnable(page):
        if kind == "toml":
            assert draft(tomllib.loads(text)).plan.tasks
        elif name := re.match(r"# (\w+\.py)\n", text):
            (tmp_path / name[1]).write_text(text)
        else:
            line = {"sh": ["bash", "-ec", text], "python": [sys.executable, "-c", text]}[kind]
            done = subprocess.run(
                line, cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, done.stderr


def test_the_table_of_variables_is_the_registrys():
    assert TABLE.search((ROOT / "docs" / "store.md").read_text())[0] == variables_table()


def test_every_key_and_preset_is_described():
    page = (ROOT / "docs" / "campaign-file.md").read_text()
    keys = [
        key
        for table in (schema.ArrayTable, schema.SearchTable, schema.ScenarioTable)
        for key in table.model_fields
    ]
    assert [name for name in keys + files.preset_names() if f"`{name}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_paths_that_are_named_exist(page):
    paths = re.findall(r"\b(?:campaign|cluster|tasks|tests|benchmarks)/[\w/.]*\w", page.read_text())
    assert [path for path in paths if not (ROOT / path).exists()] == []


@pytest.mark.slow
def test_the_benchmarks_can_be_imported():
    names = ", ".join(path.stem for path in (ROOT / "benchmarks").glob("*.py"))
    subprocess.run([sys.executable, "-c", f"import {names}"], cwd=ROOT / "benchmarks", check=True)


if __name__ == "__main__":
    store = ROOT / "docs" / "store.md"
    store.write_text(TABLE.sub(variables_table(), store.read_text()))
