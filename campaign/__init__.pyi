# `make reference` writes this file from the functions themselves.

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, overload

import xarray as xr
from distributed import Client

from campaign import figures as figures
from campaign.arguments import (
    CampaignLike,
    Data,
    DmConvention,
    Noise,
    PathLike,
    Quantity,
    Signal,
    TableLike,
    TimingModel,
    WithUnit,
)
from campaign.running.driver_job import Submitted as Submitted
from campaign.stores import Results
from tasks.errors import InputError as InputError
from tasks.errors import RunError as RunError
from tasks.store.reader import Store

__all__ = [
    "InputError",
    "RunError",
    "Submitted",
    "analyze",
    "compare",
    "figures",
    "inspect",
    "open",
    "refine",
    "reproduce",
    "residuals",
    "run",
    "search",
    "simulate",
    "skymap",
    "status",
    "summary",
    "target",
    "upper_limits",
    "write_report",
]
__version__: str

@overload
def run(
    campaign: CampaignLike,
    out: PathLike,
    *,
    realizations: int | None = None,
    restarts: int | None = None,
    seed: int | None = None,
    statistic: str | None = None,
    report: bool = True,
    quiet: bool = False,
    workers: int | None = None,
    cluster: PathLike | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    bundle: int = 1,
    submit: Literal[False] = False,
) -> xr.Dataset:
    """Run a campaign of simulations, or do what its folder still lacks of it.

    Parameters
    ----------
    campaign
        A preset's name, a campaign file, or a dictionary with the same keys.
    out
        The folder for the results. If it has some already, only the missing work is done.
    realizations
        Replaces every scenario's number of simulated data sets.
    restarts
        Replaces the number of independent searches of each.
    seed
        Replaces the campaign's seed.
    statistic
        Replaces its statistic: "glrt", "maxphase", "avphase", "fe", "fp", "bayes", or one of your
        own as "module:NAME".
    report
        Whether to write ``report.html`` at the end.
    quiet
        Show no progress.
    workers
        The number of local processes. By default, one for each CPU.
    cluster
        A site file, to run the workers as batch jobs.
    scheduler
        The address of a Dask scheduler that is running already.
    client
        A Dask client of your own.
    bundle
        The searches in each Dask task. It speeds up large clusters, and changes no result.
    submit
        Make the driver a job of `cluster` too, and return its `Submitted` at once.

    Returns
    -------
    xarray.Dataset
        Every search's result, as `open` gives it.

    Raises
    ------
    InputError
        For bad input, before anything is changed.
    RunError
        If tasks failed. What was finished is kept.

    Examples
    --------
    >>> results = campaign.run("paper", "runs/paper", realizations=20, report=False)
    >>> round(float(results.recovered_snr.sel(scenario="strong").mean()))
    100
    """

@overload
def run(
    campaign: CampaignLike,
    out: PathLike,
    *,
    realizations: int | None = None,
    restarts: int | None = None,
    seed: int | None = None,
    statistic: str | None = None,
    report: bool = True,
    quiet: bool = False,
    workers: int | None = None,
    cluster: PathLike | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    bundle: int = 1,
    submit: Literal[True],
) -> Submitted: ...
@overload
def refine(
    results: Results,
    *,
    worst: float = 0.04,
    restarts: int = 10,
    report: bool = True,
    quiet: bool = False,
    workers: int | None = None,
    cluster: PathLike | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    bundle: int = 1,
    submit: Literal[False] = False,
) -> xr.Dataset:
    """Give more restarts to the realizations whose estimated position is furthest from the truth.

    They are picked knowing the truth, so the extra restarts enter no threshold, detection
    probability or table of estimates.

    Parameters
    ----------
    results
        A campaign's folder, or the dataset that was opened from it.
    worst
        The share of each scenario's realizations to search again.
    restarts
        The searches that each of those has in the end, its first included.
    report
        Whether to write ``report.html`` at the end.
    quiet
        Show no progress.
    workers
        The number of local processes. By default, one for each CPU.
    cluster
        A site file, to run the workers as batch jobs.
    scheduler
        The address of a Dask scheduler that is running already.
    client
        A Dask client of your own.
    bundle
        The searches in each Dask task. It speeds up large clusters, and changes no result.
    submit
        Make the driver a job of `cluster` too, and return its `Submitted` at once.

    Returns
    -------
    xarray.Dataset
        Every search's result, as `open` gives it.

    Examples
    --------
    >>> results = campaign.refine("runs/paper", worst=0.04, restarts=10, report=False)
    >>> results.sizes["restart"]
    10
    """

@overload
def refine(
    results: Results,
    *,
    worst: float = 0.04,
    restarts: int = 10,
    report: bool = True,
    quiet: bool = False,
    workers: int | None = None,
    cluster: PathLike | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    bundle: int = 1,
    submit: Literal[True],
) -> Submitted: ...
def inspect(
    data: Data,
    *,
    noise: Noise | None = None,
    signal: Signal | None = None,
    distances: TableLike | None = None,
    dm_convention: DmConvention | None = None,
    timing_model: TimingModel | None = None,
    exclude: Sequence[str] = (),
    set: Mapping[str, float] | None = None,
) -> xr.Dataset:
    """Read real data as `search` does, and say how each pulsar was understood. Nothing is stored.

    Parameters
    ----------
    data
        Feather or HDF5 files, par/tim pairs, tables of TOAs, or patterns or folders of them. In
        place of files: a DataFrame or Astropy table of TOAs, or the pulsar objects of
        enterprise or discovery.
    noise
        Noise files, or a dictionary with enterprise's keys. By default, the values that the
        data files hold.
    signal
        With "evolving", each pulsar's distance is given too, with where it came from.
    distances
        A table of the pulsars' distances, as a file or in memory. Only an evolving binary needs
        them.
    dm_convention
        How the amplitudes of DM noise are meant. By default, the way that fits the data better.
    timing_model
        What was fitted to data that have no design matrix. By default "spin", a quadratic in
        time.
    exclude
        The names of pulsars to leave out.
    set
        Noise values that override the files', like ``{"J1909-3744_efac": 1.1}``.

    Returns
    -------
    xarray.Dataset
        On `pulsar`: its TOAs, span, position, reduced χ², noise terms and notes. χ² is that of the
        pulsar's own noise model, with no background. The attribute `notes` lists the notes that
        concern no one pulsar.

    Examples
    --------
    >>> import pandas as pd
    >>> found = campaign.inspect(pd.read_csv("example.csv", comment="#"))
    >>> found.sizes["pulsar"]
    10
    """

def simulate(
    campaign: CampaignLike,
    out: PathLike,
    *,
    scenario: str | None = None,
    realization: int = 0,
    seed: int | None = None,
    quiet: bool = False,
) -> Path:
    """Write one simulated data set as a table of TOAs, which `analyze` and `search` can read.

    Parameters
    ----------
    campaign
        A preset's name, a campaign file, or a dictionary with the same keys.
    out
        The CSV file to write. A file that holds anything else is never overwritten.
    scenario
        The name of a scenario. By default the first.
    realization
        The number of one of its simulated data sets, from 0.
    seed
        Replaces the campaign's seed.
    quiet
        Show no progress.

    Returns
    -------
    pathlib.Path
        The file. Comments at its top say what was injected.

    Examples
    --------
    >>> campaign.simulate("example", "example.csv").name
    'example.csv'
    """

@overload
def analyze(
    data: Data,
    out: PathLike,
    *,
    null: int = 200,
    restarts: int = 4,
    frequencies: int = 40,
    chirp_mass: WithUnit = "1e9 Msun",
    report: bool = True,
    quiet: bool = False,
    band: Sequence[WithUnit] | Quantity | None = None,
    noise: Noise | None = None,
    signal: Signal | None = None,
    distances: TableLike | None = None,
    dm_convention: DmConvention | None = None,
    timing_model: TimingModel | None = None,
    common: Sequence[float] | None = None,
    background: Literal["fit", "none"] | None = None,
    background_gamma: float | None = None,
    red_noise: Literal["fixed", "fit"] | None = None,
    priors: Mapping[str, Any] | None = None,
    exclude: Sequence[str] = (),
    set: Mapping[str, float] | None = None,
    samples: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    cluster: PathLike | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    bundle: int = 1,
    submit: Literal[False] = False,
) -> xr.Dataset:
    """Analyze real data in full: a verdict, Bayes factors, a sky map and upper limits.

    By default the binary evolves, red noise and the background are fitted with it, and the prior of
    its frequency is log-uniform. A folder that exists keeps the model that it was made with.

    Parameters
    ----------
    data
        Feather or HDF5 files, par/tim pairs, tables of TOAs, or patterns or folders of them. In
        place of files: a DataFrame or Astropy table of TOAs, or the pulsar objects of
        enterprise or discovery.
    out
        The folder for the results. If it has some already, only the missing work is done.
    null
        The realizations of each of the two nulls that measure the false-alarm probability. A
        detection needs at least 100.
    restarts
        The independent searches of each realization, and the posteriors that are pooled.
    frequencies
        How many upper limits, across the band.
    chirp_mass
        Only converts each limit on strain to a distance. Like "1e9 Msun", or a quantity.
    report
        Whether to write ``report.html`` at the end.
    quiet
        Show no progress.
    band
        The lowest and highest frequency of the wave, like ``["2 nHz", "100 nHz"]`` or as
        quantities. By default from 1/T to 100 nHz, for data that span the time T. A folder that
        exists keeps its own.
    noise
        Noise files, or a dictionary with enterprise's keys. By default, the values that the
        data files hold.
    signal
        The binary that Bayes factors, sky maps and limits assume. By default "evolving", or in
        `search` "monochromatic".
    distances
        A table of the pulsars' distances, as a file or in memory. Only an evolving binary needs
        them.
    dm_convention
        How the amplitudes of DM noise are meant. By default, the way that fits the data better.
    timing_model
        What was fitted to data that have no design matrix. By default "spin", a quadratic in
        time.
    common
        Gives that process instead of fitting it: (log10 amplitude, gamma, components).
    background
        "fit", the default, fits a red process that all pulsars share, and allows for it. "none"
        leaves it out.
    background_gamma
        Fixes that process's spectral index. Binaries predict 13/3.
    red_noise
        Each pulsar's own red noise: "fixed" at the given values, or "fit". By default "fit", or
        in `search` "fixed".
    priors
        Changes the priors of the fitted noise, like ``{"red_gamma": (1, 6)}``.
    exclude
        The names of pulsars to leave out.
    set
        Noise values that override the files', like ``{"J1909-3744_efac": 1.1}``.
    samples
        The size of each posterior, by default 2000. The time is in proportion to it.
    seed
        The seed of all random numbers.
    workers
        The number of local processes. By default, one for each CPU.
    cluster
        A site file, to run the workers as batch jobs.
    scheduler
        The address of a Dask scheduler that is running already.
    client
        A Dask client of your own.
    bundle
        The searches in each Dask task. It speeds up large clusters, and changes no result.
    submit
        Make the driver a job of `cluster` too, and return its `Submitted` at once.

    Returns
    -------
    xarray.Dataset
        The searches, as `open` gives them. The answers are in the groups "verdict", "noise",
        "posterior" and "upper_limits", and in the folder as FITS, ECSV and netCDF files.

    Examples
    --------
    >>> toas = campaign.simulate("example", "example.csv")
    >>> quick = {"band": ["13 nHz", "17 nHz"], "samples": 200, "restarts": 2, "null": 10}
    >>> results = campaign.analyze(toas, "runs/example", frequencies=2, report=False, **quick)
    >>> bool(campaign.open(results, "posterior").log_bayes_factor_hd > 3)
    True
    """

@overload
def analyze(
    data: Data,
    out: PathLike,
    *,
    null: int = 200,
    restarts: int = 4,
    frequencies: int = 40,
    chirp_mass: WithUnit = "1e9 Msun",
    report: bool = True,
    quiet: bool = False,
    band: Sequence[WithUnit] | Quantity | None = None,
    noise: Noise | None = None,
    signal: Signal | None = None,
    distances: TableLike | None = None,
    dm_convention: DmConvention | None = None,
    timing_model: TimingModel | None = None,
    common: Sequence[float] | None = None,
    background: Literal["fit", "none"] | None = None,
    background_gamma: float | None = None,
    red_noise: Literal["fixed", "fit"] | None = None,
    priors: Mapping[str, Any] | None = None,
    exclude: Sequence[str] = (),
    set: Mapping[str, float] | None = None,
    samples: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    cluster: PathLike | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    bundle: int = 1,
    submit: Literal[True],
) -> Submitted: ...
@overload
def target(
    data: Data,
    out: PathLike,
    *,
    targets: TableLike,
    null: int = 200,
    restarts: int = 4,
    report: bool = True,
    quiet: bool = False,
    band: Sequence[WithUnit] | Quantity | None = None,
    noise: Noise | None = None,
    signal: Signal | None = None,
    distances: TableLike | None = None,
    dm_convention: DmConvention | None = None,
    timing_model: TimingModel | None = None,
    common: Sequence[float] | None = None,
    background: Literal["fit", "none"] | None = None,
    background_gamma: float | None = None,
    red_noise: Literal["fixed", "fit"] | None = None,
    priors: Mapping[str, Any] | None = None,
    exclude: Sequence[str] = (),
    set: Mapping[str, float] | None = None,
    samples: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    cluster: PathLike | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    bundle: int = 1,
    submit: Literal[False] = False,
) -> xr.Dataset:
    """Look for a binary in each galaxy of a list, at a known position and frequency.

    The model is that of `analyze`, whose folder may be used. If rows are added, those that are done
    are kept.

    Parameters
    ----------
    data
        Feather or HDF5 files, par/tim pairs, tables of TOAs, or patterns or folders of them. In
        place of files: a DataFrame or Astropy table of TOAs, or the pulsar objects of
        enterprise or discovery.
    out
        The folder for the results. If it has some already, only the missing work is done.
    targets
        A table with `name`, `ra_deg`, `dec_deg` and `f_gw_nhz`, and optionally `distance_mpc`. It
        is a file, a DataFrame, an Astropy table or a dictionary of columns. In memory, a column may
        be a quantity, and a `SkyCoord` may give the position.
    null
        The random positions at which the loudest target is also tried.
    restarts
        The posteriors of the noise that are pooled.
    report
        Whether to write ``report.html`` at the end.
    quiet
        Show no progress.
    band
        The lowest and highest frequency of the wave, like ``["2 nHz", "100 nHz"]`` or as
        quantities. By default from 1/T to 100 nHz, for data that span the time T. A folder that
        exists keeps its own.
    noise
        Noise files, or a dictionary with enterprise's keys. By default, the values that the
        data files hold.
    signal
        The binary that Bayes factors, sky maps and limits assume. By default "evolving", or in
        `search` "monochromatic".
    distances
        A table of the pulsars' distances, as a file or in memory. Only an evolving binary needs
        them.
    dm_convention
        How the amplitudes of DM noise are meant. By default, the way that fits the data better.
    timing_model
        What was fitted to data that have no design matrix. By default "spin", a quadratic in
        time.
    common
        Gives that process instead of fitting it: (log10 amplitude, gamma, components).
    background
        "fit", the default, fits a red process that all pulsars share, and allows for it. "none"
        leaves it out.
    background_gamma
        Fixes that process's spectral index. Binaries predict 13/3.
    red_noise
        Each pulsar's own red noise: "fixed" at the given values, or "fit". By default "fit", or
        in `search` "fixed".
    priors
        Changes the priors of the fitted noise, like ``{"red_gamma": (1, 6)}``.
    exclude
        The names of pulsars to leave out.
    set
        Noise values that override the files', like ``{"J1909-3744_efac": 1.1}``.
    samples
        The size of each posterior, by default 2000. The time is in proportion to it.
    seed
        The seed of all random numbers.
    workers
        The number of local processes. By default, one for each CPU.
    cluster
        A site file, to run the workers as batch jobs.
    scheduler
        The address of a Dask scheduler that is running already.
    client
        A Dask client of your own.
    bundle
        The searches in each Dask task. It speeds up large clusters, and changes no result.
    submit
        Make the driver a job of `cluster` too, and return its `Submitted` at once.

    Returns
    -------
    xarray.Dataset
        On `target`: `log_bayes_factor`, `log_bayes_factor_hd`, `strain_limit` and
        `chirp_mass_limit`, each with its `_error`.

    Examples
    --------
    >>> from astropy import units as u
    >>> from astropy.coordinates import SkyCoord
    >>> m87 = SkyCoord("12h30m49s +12d23m28s")
    >>> galaxy = {"name": "M87", "position": m87, "f_gw": 15 * u.nHz, "distance": 16.8 * u.Mpc}
    >>> quick = {"band": ["13 nHz", "17 nHz"], "restarts": 2, "null": 3, "report": False}
    >>> found = campaign.target("example.csv", "runs/example", targets=galaxy, **quick)
    >>> found.chirp_mass_limit.units
    'Msun'
    """

@overload
def target(
    data: Data,
    out: PathLike,
    *,
    targets: TableLike,
    null: int = 200,
    restarts: int = 4,
    report: bool = True,
    quiet: bool = False,
    band: Sequence[WithUnit] | Quantity | None = None,
    noise: Noise | None = None,
    signal: Signal | None = None,
    distances: TableLike | None = None,
    dm_convention: DmConvention | None = None,
    timing_model: TimingModel | None = None,
    common: Sequence[float] | None = None,
    background: Literal["fit", "none"] | None = None,
    background_gamma: float | None = None,
    red_noise: Literal["fixed", "fit"] | None = None,
    priors: Mapping[str, Any] | None = None,
    exclude: Sequence[str] = (),
    set: Mapping[str, float] | None = None,
    samples: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    cluster: PathLike | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    bundle: int = 1,
    submit: Literal[True],
) -> Submitted: ...
@overload
def search(
    data: Data,
    out: PathLike,
    *,
    null: int = 1000,
    restarts: int = 4,
    statistic: str = "glrt",
    report: bool = True,
    quiet: bool = False,
    band: Sequence[WithUnit] | Quantity | None = None,
    noise: Noise | None = None,
    signal: Signal | None = None,
    distances: TableLike | None = None,
    dm_convention: DmConvention | None = None,
    timing_model: TimingModel | None = None,
    common: Sequence[float] | None = None,
    background: Literal["fit", "none"] | None = None,
    background_gamma: float | None = None,
    red_noise: Literal["fixed", "fit"] | None = None,
    priors: Mapping[str, Any] | None = None,
    exclude: Sequence[str] = (),
    set: Mapping[str, float] | None = None,
    samples: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    cluster: PathLike | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    bundle: int = 1,
    submit: Literal[False] = False,
) -> xr.Dataset:
    """Search real data for their strongest peak, and measure how often noise is as loud.

    This is a campaign of the data, of simulated noise, and of frequency slides of the data. A
    folder that exists keeps the model that it was made with.

    Parameters
    ----------
    data
        Feather or HDF5 files, par/tim pairs, tables of TOAs, or patterns or folders of them. In
        place of files: a DataFrame or Astropy table of TOAs, or the pulsar objects of
        enterprise or discovery.
    out
        The folder for the results. If it has some already, only the missing work is done.
    null
        The realizations of simulated noise, and as many slides. A detection needs at least 100.
    restarts
        The independent searches of each realization.
    statistic
        What is maximized. With "avphase" or "bayes", the search itself assumes `signal`. With the
        default, only `skymap` and `upper_limits` do.
    report
        Whether to write ``report.html`` at the end.
    quiet
        Show no progress.
    band
        The lowest and highest frequency of the wave, like ``["2 nHz", "100 nHz"]`` or as
        quantities. By default from 1/T to 100 nHz, for data that span the time T. A folder that
        exists keeps its own.
    noise
        Noise files, or a dictionary with enterprise's keys. By default, the values that the
        data files hold.
    signal
        The binary that Bayes factors, sky maps and limits assume. By default "evolving", or in
        `search` "monochromatic".
    distances
        A table of the pulsars' distances, as a file or in memory. Only an evolving binary needs
        them.
    dm_convention
        How the amplitudes of DM noise are meant. By default, the way that fits the data better.
    timing_model
        What was fitted to data that have no design matrix. By default "spin", a quadratic in
        time.
    common
        Gives that process instead of fitting it: (log10 amplitude, gamma, components).
    background
        "fit", the default, fits a red process that all pulsars share, and allows for it. "none"
        leaves it out.
    background_gamma
        Fixes that process's spectral index. Binaries predict 13/3.
    red_noise
        Each pulsar's own red noise: "fixed" at the given values, or "fit". By default "fit", or
        in `search` "fixed".
    priors
        Changes the priors of the fitted noise, like ``{"red_gamma": (1, 6)}``.
    exclude
        The names of pulsars to leave out.
    set
        Noise values that override the files', like ``{"J1909-3744_efac": 1.1}``.
    samples
        The size of each posterior, by default 2000. The time is in proportion to it.
    seed
        The seed of all random numbers.
    workers
        The number of local processes. By default, one for each CPU.
    cluster
        A site file, to run the workers as batch jobs.
    scheduler
        The address of a Dask scheduler that is running already.
    client
        A Dask client of your own.
    bundle
        The searches in each Dask task. It speeds up large clusters, and changes no result.
    submit
        Make the driver a job of `cluster` too, and return its `Submitted` at once.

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

@overload
def search(
    data: Data,
    out: PathLike,
    *,
    null: int = 1000,
    restarts: int = 4,
    statistic: str = "glrt",
    report: bool = True,
    quiet: bool = False,
    band: Sequence[WithUnit] | Quantity | None = None,
    noise: Noise | None = None,
    signal: Signal | None = None,
    distances: TableLike | None = None,
    dm_convention: DmConvention | None = None,
    timing_model: TimingModel | None = None,
    common: Sequence[float] | None = None,
    background: Literal["fit", "none"] | None = None,
    background_gamma: float | None = None,
    red_noise: Literal["fixed", "fit"] | None = None,
    priors: Mapping[str, Any] | None = None,
    exclude: Sequence[str] = (),
    set: Mapping[str, float] | None = None,
    samples: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    cluster: PathLike | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    bundle: int = 1,
    submit: Literal[True],
) -> Submitted: ...
@overload
def skymap(
    results: Results,
    *,
    strain_range: Sequence[float] | None = None,
    restarts: int = 4,
    report: bool = True,
    quiet: bool = False,
    workers: int | None = None,
    cluster: PathLike | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    bundle: int = 1,
    submit: Literal[False] = False,
) -> xr.Dataset:
    """Sample the posterior of a finished search, and write its sky map to ``skymap.fits``.

    Parameters
    ----------
    results
        A campaign's folder, or the dataset that was opened from it.
    strain_range
        The ends of the log-uniform prior on strain. By default 1e-18 and 1e-11.
    restarts
        The independent posteriors that are pooled. Asking for more keeps those that are done.
    report
        Whether to write ``report.html`` at the end.
    quiet
        Show no progress.
    workers
        The number of local processes. By default, one for each CPU.
    cluster
        A site file, to run the workers as batch jobs.
    scheduler
        The address of a Dask scheduler that is running already.
    client
        A Dask client of your own.
    bundle
        The searches in each Dask task. It speeds up large clusters, and changes no result.
    submit
        Make the driver a job of `cluster` too, and return its `Submitted` at once.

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

@overload
def skymap(
    results: Results,
    *,
    strain_range: Sequence[float] | None = None,
    restarts: int = 4,
    report: bool = True,
    quiet: bool = False,
    workers: int | None = None,
    cluster: PathLike | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    bundle: int = 1,
    submit: Literal[True],
) -> Submitted: ...
@overload
def upper_limits(
    results: Results,
    *,
    frequencies: int = 60,
    chirp_mass: WithUnit = "1e9 Msun",
    highest_strain: float | None = None,
    report: bool = True,
    quiet: bool = False,
    workers: int | None = None,
    cluster: PathLike | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    bundle: int = 1,
    submit: Literal[False] = False,
) -> xr.Dataset:
    """Compute 95% upper limits on strain, across the band of a finished search and across the sky.

    Parameters
    ----------
    results
        A campaign's folder, or the dataset that was opened from it.
    frequencies
        How many. A folder of `analyze` keeps its own number, unless this is given.
    chirp_mass
        Only converts each limit on strain to a distance. Like "1e9 Msun", or a quantity.
    highest_strain
        The top of the uniform prior on strain. By default 1e-11.
    report
        Whether to write ``report.html`` at the end.
    quiet
        Show no progress.
    workers
        The number of local processes. By default, one for each CPU.
    cluster
        A site file, to run the workers as batch jobs.
    scheduler
        The address of a Dask scheduler that is running already.
    client
        A Dask client of your own.
    bundle
        The searches in each Dask task. It speeds up large clusters, and changes no result.
    submit
        Make the driver a job of `cluster` too, and return its `Submitted` at once.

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

@overload
def upper_limits(
    results: Results,
    *,
    frequencies: int = 60,
    chirp_mass: WithUnit = "1e9 Msun",
    highest_strain: float | None = None,
    report: bool = True,
    quiet: bool = False,
    workers: int | None = None,
    cluster: PathLike | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    bundle: int = 1,
    submit: Literal[True],
) -> Submitted: ...
def open(path: Results, group: str | None = None) -> xr.Dataset:
    """Open a campaign's results, finished or not. Checksums are verified.

    Parameters
    ----------
    path
        A campaign's folder, or the dataset that was opened from it.
    group
        The name of one of the store's groups, such as "verdict", "posterior" or "upper_limits".

    Returns
    -------
    xarray.Dataset
        That group; or with none, every search's result on (scenario, realization, restart), read
        lazily. During a run it has what was done at the time of the call.

    Examples
    --------
    >>> results = campaign.open("runs/paper")
    >>> results.statistic.dims
    ('scenario', 'realization', 'restart')
    >>> campaign.open("runs/example", "upper_limits").strain_limit.dims
    ('f_gw',)
    """

def summary(results: Results, topic: str | None = None) -> xr.Dataset:
    """Give a campaign's summary: estimates, detection probabilities and sky areas.

    Of an unfinished run, it is computed from the searches that are done.

    Parameters
    ----------
    results
        A campaign's folder, or the dataset that was opened from it.
    topic
        One part alone: "work", "estimates", "detection", "sky", "refinement" or "calibration".

    Returns
    -------
    xarray.Dataset
        On `scenario`. Each variable has the attributes `description` and `units`.

    Examples
    --------
    >>> detected = campaign.summary("runs/paper").detection_probability
    >>> float(detected.sel(scenario="strong", false_alarm=0.1))
    1.0
    """

def residuals(
    results: Results | Store, scenario: str, realization: int = 0, restart: int | None = None
) -> xr.Dataset:
    """Give one realization as timing residuals. It is made again from the seed.

    Parameters
    ----------
    results
        A campaign's folder, or the dataset that was opened from it.
    scenario
        The name of a scenario.
    realization
        The number of one of its simulated data sets, from 0.
    restart
        The search whose fit is drawn in `reconstructed`. By default the best.

    Returns
    -------
    xarray.Dataset
        On `toa`, in seconds, after the timing model's fit. `residual` is the data, with any
        background, and `error` their white noise. `injected` is the signal in them, if there is
        one, and `reconstructed` the signal that was fitted, if the statistic fits one.

    Examples
    --------
    >>> toas = campaign.residuals("runs/paper", "strong", realization=0)
    >>> sorted(toas.data_vars)
    ['error', 'injected', 'reconstructed', 'residual']
    """

def reproduce(
    results: Results, scenario: str, realization: int, restart: int = 0
) -> dict[str, Any]:
    """Run one task again in this process, for example to debug its failure. Nothing is stored.

    Parameters
    ----------
    results
        A campaign's folder, or the dataset that was opened from it.
    scenario
        The name of a scenario.
    realization
        The number of one of its simulated data sets, from 0.
    restart
        Which of that realization's searches, from 0.

    Returns
    -------
    dict
        The task's values, by the names of the store's variables.

    Examples
    --------
    >>> again = campaign.reproduce("runs/paper", "weak", 3)
    >>> stored = campaign.open("runs/paper").sel(scenario="weak", realization=3, restart=0)
    >>> bool(again["statistic"] == stored.statistic)
    True
    """

def status(results: Results) -> dict[str, Any]:
    """Say how far a campaign has come, during a run or after it.

    Parameters
    ----------
    results
        A campaign's folder, or the dataset that was opened from it.

    Returns
    -------
    dict
        `state` is "queued", "running", "stopped", "finished", "failed" (all tasks were tried, and
        some failed) or "unknown" (the batch scheduler does not say what became of the driver's job;
        `doubt` has the cause). `tasks`, `done` and `failed` are totals, `rate` is in tasks a
        second, and `seconds_left` follows from it. `scenarios`, `stages` and `compare` have the
        same counts for each scenario, each later stage and each further search. `failures` lists
        those.

    Examples
    --------
    >>> campaign.status("runs/paper")["state"]
    'finished'
    """

def write_report(results: Results, *, all_scenarios: bool = False) -> Path:
    """Write ``report.html`` in a campaign's folder, with each figure in ``figures/``.

    A store that was renamed to NAME.zarr gets a folder NAME-report beside it.

    Parameters
    ----------
    results
        A campaign's folder, or the dataset that was opened from it.
    all_scenarios
        Give every scenario figures of its own. By default at most six have them.

    Returns
    -------
    pathlib.Path
        The page.

    Examples
    --------
    >>> campaign.write_report("runs/search").name
    'report.html'
    """

def compare(runs: Sequence[Results], *, false_alarm: float = 0.01) -> xr.Dataset:
    """Set several simulations side by side, or several searches of real data.

    Parameters
    ----------
    runs
        Two or more folders, or the datasets that were opened from them. Simulations must have the
        same realizations. Searches may differ in their data and in their models.
    false_alarm
        The false-alarm probability at which simulations' detections are compared.

    Returns
    -------
    xarray.Dataset
        For simulations, on (`run`, `scenario`): `paired_detection` and `paired_sky_error` (degrees)
        over the realizations that all runs have finished. Each has a `_difference` from the first
        run, with a 95% interval from `_difference_low` to `_difference_high`. The other variables
        are those of each run's summary.

        For searches, on `run`: `outcome`, `false_alarm_probability`, `log_bayes_factor`,
        `log_bayes_factor_hd` and `best_strain_limit`, among others. `strain_limit` is also on
        `f_gw`, and `target_strain_limit` on `target`. What a run has not computed is NaN.

    Examples
    --------
    >>> found = campaign.compare(["runs/search", "runs/example"])
    >>> found.signal.values.tolist()
    ['monochromatic', 'evolving']
    """
