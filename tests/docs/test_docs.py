"""The manual is whole, its references list what the code has, and it builds into a site."""

import re
import subprocess
import sys

import declarations
import nbformat
import pytest
import source_links
import typer
from helpers import ROOT, needs_browser, needs_data
from variables import GROUPS

import campaign
from campaign.cli import app
from campaign.planning import files
from tasks.store.registry import FORMAT_VERSION

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
REFERENCES = {
    "commands": "--background-gamma",
    "python": "dm_convention",
    "figures": "false_alarm",
    "keys": "white_noise",
    "variables": "strain_limit_map",
}
"""For each page that the build fills in, a word that only the code can have put there."""


@pytest.mark.parametrize(
    ("page", "entry", "names"),
    [
        ("commands", r"\| `(\S+)` \|", typer.main.get_command(app).commands),
        ("python", r"\| `(\S+)` \|", set(campaign.__all__) - {"figures"}),
        ("figures", r"\| `(\S+)` \|", campaign.figures.__all__),
        ("keys", r"{keys} (\S+)", [*declarations.TABLES, "site"]),
        ("variables", r"{variables} (\S+)", GROUPS),
    ],
)
def test_a_reference_lists_what_the_code_has(page, entry, names):
    text = (ROOT / "docs" / "reference" / f"{page}.md").read_text()
    assert sorted(re.findall(entry, text)) == sorted(names)


@pytest.mark.parametrize("table", declarations.TABLES)
def test_every_key_is_described(table):
    described = declarations.key_descriptions(table)
    assert described and all(described.values())


def test_every_preset_is_described():
    page = (ROOT / "docs" / "reference" / "campaign-file.md").read_text()
    assert [name for name in files.preset_names() if f"`{name}`" not in page] == []


def test_the_contents_list_every_page_and_notebook():
    contents = ROOT / "docs" / "README.md"
    links = re.findall(r"\]\((.+?)\)", contents.read_text())
    assert {(contents.parent / link).resolve() for link in links} == {*PAGES[1:], *NOTEBOOKS} - {
        contents
    }


def test_the_changelog_opens_with_this_version_and_its_store_format():
    newest = re.search(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)
    assert newest[1] == f"{campaign.__version__} (store format {FORMAT_VERSION})"


def test_links_lead_somewhere():
    links = [
        page.parent / link
        for page in PAGES
        for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    ]
    assert [link for link in links if not link.exists()] == []


def test_a_link_that_names_a_definition_finds_it():
    lost = [
        f"{page.name}: {name} in {target}"
        for page in PAGES
        for is_code, name, target in source_links.LINK.findall(page.read_text())
        if is_code and not name.endswith(".py") and (page.parent / target).exists()
        if source_links.definition_line(page.parent / target, name) is None
    ]
    assert lost == []


def test_the_paths_that_are_named_exist():
    sources = [p for top in ("campaign", "cluster", "tasks") for p in (ROOT / top).rglob("*.py")]
    named = r"\b(?:campaign|cluster|tasks|tests|benchmarks)/[\w/.]*\w"
    paths = [path for page in PAGES for path in re.findall(named, page.read_text())]
    for file in [*sources, *files.PRESETS.glob("*.toml")]:
        paths += re.findall(r"\bdocs/[\w/-]*\.md", file.read_text())
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_notebooks_are_stored_without_outputs():
    cells = [cell for path in NOTEBOOKS for cell in nbformat.read(path, as_version=4).cells]
    assert cells and not any(cell.get("outputs") for cell in cells)


@pytest.mark.slow
@pytest.mark.xdist_group("manual")
@needs_browser
@needs_data
def test_the_site_builds_with_no_warning_and_needs_no_network(tmp_path, browser, monkeypatch):
    monkeypatch.setenv("PYTHONSTARTUP", str(ROOT / "tests" / "docs" / "kernel_startup.py"))
    site = tmp_path / "site"
    done = subprocess.run(
        ["make", "docs", f"SITE={site}"], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    for path in NOTEBOOKS:
        browser.goto((site / "notebooks" / f"{path.stem}.html").as_uri())
        assert browser.locator(".cell_output img, .cell_output table").count()
        assert "Warning" not in browser.inner_text("article")
    browser.goto((site / "index.html").as_uri())
    browser.click(".sidebar-tree >> text=The likelihood ratio test")
    browser.wait_for_url("**/glrt.html")
    assert browser.locator("math mfrac").count() and "\\" not in browser.inner_text("article")
    browser.click("article >> text=antenna_patterns")
    assert browser.inner_text(":target").startswith("def antenna_patterns(")
    for page, words in REFERENCES.items():
        browser.goto((site / "docs" / "reference" / f"{page}.html").as_uri())
        assert words in browser.inner_text("article")
    assert browser.errors == []
    assert all(url.startswith(("file:", "data:")) for url in browser.requests_made)


@pytest.mark.slow
def test_the_benchmarks_can_be_imported():
    names = ", ".join(path.stem for path in (ROOT / "benchmarks").glob("*.py"))
    subprocess.run([sys.executable, "-c", f"import {names}"], cwd=ROOT / "benchmarks", check=True)
