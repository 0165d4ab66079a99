"""What Python callers get beyond the commands: types, docstrings, quantities and notebooks."""

import gc
import inspect
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from astropy import units as u
from astropy.coordinates import Angle, SkyCoord
from helpers import ROOT, small
from IPython.core.interactiveshell import InteractiveShell
from tolerance import approx

import campaign
from campaign import notebook
from campaign.arguments import parameter_names
from campaign.planning.drafting import draft
from campaign.running.preparation import limits_stages

NAMES = [*campaign.__all__, *(f"figures.{name}" for name in campaign.figures.__all__)]
SCRIPT = """\
import campaign

results = campaign.analyze("data", "out", null=100, band=["2 nHz", "9 nHz"], workers=2)
print(results.statistic, campaign.figures.corner(results).savefig)
print(campaign.run("paper", "out", cluster="site.toml", submit=True).job)
campaign.analyze("data", "out", null="many")
campaign.analyze("data", "out", wrokers=2)
campaign.analyze("data", "out", red_noise="fitted")
campaign.analyze(3, "out")
campaign.figures.limit_map("out", 6.0)
campaign.analyse("data", "out")
"""


@pytest.mark.parametrize("name", NAMES)
def test_a_public_function_describes_its_parameters_and_its_result(name):
    function = getattr(campaign.figures if "." in name else campaign, name.rpartition(".")[2])
    if not inspect.isfunction(function):
        assert function.__doc__
        return
    lines = function.__doc__.splitlines()
    headings = [lines[k - 1] for k, line in enumerate(lines) if line.startswith("---")]
    assert [each for each in headings if each != "Raises"] == ["Parameters", "Returns", "Examples"]
    section = lines[lines.index("Parameters") + 2 : lines.index("Returns")]
    described = [line for line in section if line[:1].isalpha()]
    assert described == parameter_names(function)


@pytest.mark.parametrize(
    "name", ["run", "refine", "search", "analyze", "skymap", "upper_limits", "target"]
)
def test_a_mistyped_keyword_is_refused_before_any_other_argument_is_read(name):
    function = getattr(campaign, name)
    parameters = inspect.signature(function).parameters.values()
    required = {p.name: None for p in parameters if p.default is p.empty and p.name != "keywords"}
    with pytest.raises(TypeError, match=rf"{name}\(\) .* 'wrokers'. Did you mean 'workers'"):
        function(**required, wrokers=2)
    assert "\nworkers\n" in function.__doc__


def test_a_simulation_takes_no_keyword_of_real_data():
    with pytest.raises(TypeError, match="unexpected keyword argument 'band'"):
        campaign.run("paper", "out", band=["2 nHz", "9 nHz"])


@pytest.mark.slow
def test_mypy_catches_wrong_arguments_in_a_users_script(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    as_in_lint = ["--config-file", ROOT / "pyproject.toml", "--cache-dir", ROOT / ".mypy_cache"]
    mypy = [sys.executable, "-m", "mypy", *as_in_lint, "script.py"]
    done = subprocess.run(mypy, cwd=tmp_path, capture_output=True, text=True)
    errors = {tuple(line.split(":")[:2]) for line in done.stdout.splitlines() if ": error:" in line}
    assert errors == {("script.py", str(line)) for line in range(6, 12)}, done.stdout


def source_of(**keys):
    return draft(small(source={"frequency": "16 rad/yr", **keys})).plan.scenarios[0].source


def test_quantities_give_the_plan_of_their_strings():
    typed = small(array__white_noise="20 ns", search__strain_range=[1e-17, 1e-12])
    given = small(
        array__white_noise=20 * u.ns,
        search__band=[2, 20] * u.rad / u.yr,
        search__strain_range=[1e-17, 1e-12] * u.one,
        source={"ra": Angle("1.985 rad"), "dec": 0.625 * u.rad, "frequency": 16 * u.rad / u.yr},
    )
    plan = draft(given).plan
    assert plan == draft(typed).plan
    assert limits_stages(plan, 5, 2e9 * u.Msun, {}) == limits_stages(plan, 5, "2e9 Msun", {})
    with pytest.raises(campaign.InputError, match="is no mass"):
        limits_stages(plan, 5, 2 * u.nHz, {})


def test_a_position_may_be_a_skycoord_in_any_frame():
    place = SkyCoord("7h35m -35d")
    expected = source_of(ra="7h35m", dec="-35 deg").fixed
    in_three_dimensions = SkyCoord(place.ra, place.dec, distance=1 * u.Mpc)
    for keys in (
        {"position": place},
        {"position": place.galactic},
        {"position": in_three_dimensions},
        {"ra": place, "dec": place},
        {"ra": place.ra.to(u.hourangle), "dec": place.dec},
    ):
        assert source_of(**keys).fixed == approx(expected, rel=1e-12)
    with pytest.raises(campaign.InputError, match="Give one or the other"):
        source_of(position=place, ra="1h")
    with pytest.raises(campaign.InputError, match="this SkyCoord has several"):
        source_of(position=SkyCoord([1, 2], [3, 4], unit="deg"))


@pytest.fixture
def shown():
    """The HTML that a notebook would show of an object."""
    shell = InteractiveShell.instance()
    yield lambda thing: shell.display_formatter.format(thing)[0]["text/html"]
    InteractiveShell.clear_instance()


def test_a_result_shows_its_findings_and_what_is_made_from_it_does_not(shown, run, tmp_path):
    table = small(scenario={"<b>$x$": {"snr": 20, "realizations": 3}})
    results = run(table, tmp_path / "run")
    assert type(results) is xr.Dataset
    page = shown(results)
    assert "Estimates: mean ± standard deviation" in page and "xr-wrap" in page
    assert "&lt;b&gt;$x$" in page and "<b>$x$" not in page
    assert "Estimates:" in shown(campaign.summary(results))
    for other in (results.isel(realization=0), results[["ra"]], xr.Dataset({"a": np.pi})):
        assert "Estimates:" not in shown(other) and "xr-wrap" in shown(other)
    (tmp_path / "run").rename(tmp_path / "moved")
    assert "The findings cannot be shown" in shown(results)
    key = id(results)
    del results, other
    gc.collect()
    assert key not in notebook._displays
