"""The functions that work on real data: the search, its sky map and its upper limits."""

from collections.abc import Sequence

import xarray as xr

from campaign.api.run import preparation
from campaign.arguments import Data, PathLike, WithUnit
from campaign.docstrings import documented
from campaign.driver import drive
from campaign.messages import speaking
from campaign.paths import absolute
from campaign.planning import data_model, limits, schema, source_keys, units, validation
from campaign.planning.data_model import DataModel, with_data_model
from campaign.running import folder, staging
from campaign.running.driver_job import Submitted
from campaign.running.placement import Placement, placed
from campaign.stores import Results, folder_of, store_of
from tasks.errors import InputError
from tasks.plan import Plan
from tasks.stages import Stage
from tasks.stages.candidate import PhaseShifts
from tasks.stages.sky_map import SkyMap
from tasks.stages.strain_limits import StrainLimits
from tasks.store.inputs import load_window
from tasks.store.reader import Store
from tasks.store.writer import Writer


class _Default(str):
    """A default that can be told from the same word given by the caller."""


class _DefaultCount(int):
    """The same for a number."""


DEFAULT_FREQUENCIES = _DefaultCount(60)
DEFAULT_STATISTIC = _Default(data_model.DEFAULT_STATISTIC)


@documented
@placed
@with_data_model
def search(
    data: Data,
    out: PathLike,
    *,
    null: int = 1000,
    restarts: int = 4,
    statistic: str = DEFAULT_STATISTIC,
    model: DataModel,
    where: Placement,
    report: bool = True,
    quiet: bool = False,
) -> xr.Dataset | Submitted:
    """Search real data for their strongest peak, and measure how often noise is as loud.

    This is a campaign of the data, of simulated noise, and of frequency slides of the data. A
    folder that exists keeps the model that it was made with.

    Parameters
    ----------
    null
        The realizations of simulated noise, and as many slides. A detection needs at least 100.
    restarts
        The independent searches of each realization.
    statistic
        What is maximized. With "avphase" or "bayes", the search itself assumes `signal`. With the
        default, only `skymap` and `upper_limits` do.

    Returns
    -------
    xarray.Dataset
        The searches, as `open` gives them. The answer is in the group "verdict".

    Examples
    --------
    >>> quick = {"band": ["4 nHz", "25 nHz"], "null": 100, "restarts": 1, "report": False}
    >>> results = campaign.search("example.csv", "runs/search", **quick)
    >>> campaign.open(results, "verdict").outcome.item()
    'detection'
    """
    check_null(null)
    out = absolute(out)
    asked = None if statistic is DEFAULT_STATISTIC else statistic
    with speaking(quiet):
        prepare = preparation(model.draft(data, out, null, restarts, asked), out)
        return drive(out, prepare, where, report, quiet)


@documented
@placed
def skymap(
    results: Results,
    *,
    strain_range: Sequence[float] | None = None,
    restarts: int = 4,
    where: Placement,
    report: bool = True,
    quiet: bool = False,
) -> xr.Dataset | Submitted:
    """Sample the posterior of a finished search, and write its sky map to ``skymap.fits``.

    Parameters
    ----------
    strain_range
        The ends of the log-uniform prior on strain. By default 1e-18 and 1e-11.
    restarts
        The independent posteriors that are pooled. Asking for more keeps those that are done.

    Returns
    -------
    xarray.Dataset
        The group "posterior": the samples, the sky areas and `log_bayes_factor`.

    Examples
    --------
    >>> posterior = campaign.skymap("runs/search", restarts=2, report=False)
    >>> posterior.area.sel(region=0.9).units
    'deg2'
    """
    store = _finished_search(results)
    check_restarts(restarts)
    limits.check_posterior(store.plan, load_window(store))
    return _run_stage(store, SkyMap(_strains(store, strain_range), restarts), where, report, quiet)


@documented
@placed
def upper_limits(
    results: Results,
    *,
    frequencies: int = DEFAULT_FREQUENCIES,
    chirp_mass: WithUnit = "1e9 Msun",
    highest_strain: float | None = None,
    where: Placement,
    report: bool = True,
    quiet: bool = False,
) -> xr.Dataset | Submitted:
    """Compute 95% upper limits on strain, across the band of a finished search and across the sky.

    Parameters
    ----------
    frequencies
        How many. A folder of `analyze` keeps its own number, unless this is given.
    highest_strain
        The top of the uniform prior on strain. By default 1e-11.

    Returns
    -------
    xarray.Dataset
        The group "upper_limits": `strain_limit` and `excluded_distance` on `f_gw`, and
        `strain_limit_map` on (`f_gw`, `pixel`).

    Examples
    --------
    >>> limits = campaign.upper_limits("runs/search", frequencies=3, report=False)
    >>> bool(limits.strain_limit.max() < 1e-12)
    True
    """
    store = _finished_search(results)
    stages = store.stages()
    is_an_analysis = {PhaseShifts.name, StrainLimits.name} <= set(stages)
    if frequencies is DEFAULT_FREQUENCIES and is_an_analysis:
        frequencies = stages[StrainLimits.name].attrs["options"]["frequencies"]
    stage = limits_stage(store.plan, frequencies, chirp_mass, highest_strain)
    return _run_stage(store, stage, where, report, quiet)


def limits_stage(
    plan: Plan, frequencies: int, chirp_mass: WithUnit, highest_strain: float | None = None
) -> StrainLimits:
    if not 2 <= frequencies <= 10_000:
        raise InputError(f"--frequencies {frequencies} must be between 2 and 10,000.")
    mass = validation.flag_value("--chirp-mass", chirp_mass, units.mass)
    highest = plan.settings.strain_range[1] if highest_strain is None else highest_strain
    if not validation.flag_value("--highest-strain", highest, source_keys.strain):
        raise InputError("--highest-strain must be above zero.")
    return StrainLimits(int(frequencies), float(highest), mass)


def check_null(null: int) -> None:
    if null < 1:
        raise InputError(f"--null {null} must be at least 1; a false alarm of 0.001 needs 1000.")


def check_restarts(restarts: int) -> None:
    """Of a posterior, whose error is the scatter between them."""
    if not 2 <= restarts <= 10_000:
        raise InputError(f"--restarts {restarts} must be between 2 and 10,000.")


def _strains(store: Store, ends: Sequence[float] | None) -> tuple[float, float]:
    if ends is None:
        return store.plan.settings.strain_range
    return validation.flag_value("--strain-range", list(ends), schema.strain_ends)


def _finished_search(results: Results) -> Store:
    store = store_of(results)
    folder_of(store)
    if store.plan.observed is None:
        raise InputError(
            f"{store.path.parent} is a simulation. This needs the folder of a `search` of data. "
            "For the posteriors of simulated sources, run with --statistic bayes."
        )
    if "verdict" not in store.groups:
        raise InputError(f"{store.path.parent} is unfinished. Run the search to its end first.")
    if len(store.plan.pulsars) < 2:
        raise InputError(
            "one pulsar cannot locate a source, or limit its strain. Search at least two."
        )
    return store


def _run_stage(
    store: Store, stage: Stage, where: Placement, report: bool, quiet: bool
) -> xr.Dataset | Submitted:
    out = folder_of(store)

    def prepare() -> Writer:
        return staging.add(folder.reopen_store(out), [stage])

    with speaking(quiet):
        return drive(out, prepare, where, report, quiet, [stage.name])
