"""`analyze` and `target`: a search of data and its stages, in the field's standard model."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

import xarray as xr

from campaign import costs
from campaign.api import search
from campaign.api.open import open as open_results
from campaign.api.run import preparation
from campaign.arguments import Data, PathLike, TableLike, WithUnit
from campaign.docstrings import documented
from campaign.driver import drive
from campaign.messages import log, speaking
from campaign.paths import absolute
from campaign.planning import limits
from campaign.planning.data_model import (
    STANDARD_MODEL,
    DataModel,
    model_kept_in,
    statistic_kept_in,
    with_data_model,
)
from campaign.planning.drafting import Draft
from campaign.readers.notes import Notes
from campaign.readers.tables.in_memory import InMemory
from campaign.readers.tables.targets import read_targets
from campaign.running.driver_job import Submitted
from campaign.running.placement import Placement, placed
from tasks.errors import InputError
from tasks.reduction.window import Window
from tasks.stages import Stage
from tasks.stages.bayes_spectrum import BayesSpectrum, bin_edges
from tasks.stages.candidate import Dropout, PhaseShifts
from tasks.stages.random_positions import RandomPositions
from tasks.stages.sky_map import SkyMap
from tasks.stages.strain_limits import StrainLimits
from tasks.stages.targets import Targets
from tasks.store.writer import Writer


@documented
@placed
@with_data_model
def analyze(
    data: Data,
    out: PathLike,
    *,
    null: int = 200,
    restarts: int = 4,
    frequencies: int = 40,
    chirp_mass: WithUnit = "1e9 Msun",
    model: DataModel,
    where: Placement,
    report: bool = True,
    quiet: bool = False,
) -> xr.Dataset | Submitted:
    """Analyze real data in full: a verdict, Bayes factors, a sky map and upper limits.

    By default the binary evolves, red noise and the background are fitted with it, and the prior of
    its frequency is log-uniform. A folder that exists keeps the model that it was made with.

    Parameters
    ----------
    null
        The realizations of each of the two nulls that measure the false-alarm probability. A
        detection needs at least 100.
    restarts
        The independent searches of each realization, and the posteriors that are pooled.
    frequencies
        How many upper limits, across the band.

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
    search.check_null(null)
    search.check_restarts(restarts)
    out = absolute(out)
    with speaking(quiet):
        draft = _draft(model, data, out, null, restarts)
        plan = draft.plan
        stages = [
            SkyMap(plan.settings.strain_range, restarts, checked=True),
            BayesSpectrum(tuple(bin_edges(_window(draft)).tolist())),
            Dropout(),
            PhaseShifts(),
            search.limits_stage(plan, frequencies, chirp_mass),
        ]
        prepare = _announced(draft, stages, out)
        del draft  # its TOAs may take gigabytes
        outcome = drive(out, prepare, where, report, quiet, [SkyMap.name, StrainLimits.name])
    return outcome if isinstance(outcome, Submitted) else open_results(out)


@documented
@placed
@with_data_model
def target(
    data: Data,
    out: PathLike,
    *,
    targets: TableLike,
    null: int = 200,
    restarts: int = 4,
    model: DataModel,
    where: Placement,
    report: bool = True,
    quiet: bool = False,
) -> xr.Dataset | Submitted:
    """Look for a binary in each galaxy of a list, at a known position and frequency.

    The model is that of `analyze`, whose folder may be used. If rows are added, those that are done
    are kept.

    Parameters
    ----------
    targets
        A table with `name`, `ra_deg`, `dec_deg` and `f_gw_nhz`, and optionally `distance_mpc`. It
        is a file, a DataFrame, an Astropy table or a dictionary of columns. In memory, a column may
        be a quantity, and a `SkyCoord` may give the position.
    null
        The random positions at which the loudest target is also tried.
    restarts
        The posteriors of the noise that are pooled.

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
    search.check_null(null)
    out = absolute(out)
    with speaking(quiet):
        notes = Notes()
        table = absolute(targets) if isinstance(targets, str | os.PathLike) else InMemory(targets)
        listed = read_targets(table, notes)
        for note in notes.lines():
            log.warning("Note: %s", note)
        draft = _draft(model, data, out, 0, restarts)
        listed.check_band(draft.plan.band)
        prepare = _announced(draft, [Targets.of(listed.rows), RandomPositions(null)], out)
        del draft  # its TOAs may take gigabytes
        return drive(out, prepare, where, report, quiet, [Targets.name])


def _announced(draft: Draft, stages: Sequence[Stage], out: Path) -> Callable[[], Writer]:
    """Say what the run will cost, and give what prepares its store."""
    prepare = preparation(draft, out, stages)
    log.info("%s", costs.in_words(draft, stages, out))
    return prepare


def _draft(model: DataModel, data: Data, out: Path, null: int, restarts: int) -> Draft:
    draft = model.draft(data, out, null, restarts, statistic_kept_in(out), STANDARD_MODEL)
    if len(draft.pulsars) < 2:
        raise InputError(
            "one pulsar cannot locate a source, or limit its strain. Give at least two."
        )
    limits.check_posterior(draft.plan, _window(draft))
    kept = model_kept_in(out)
    if kept and any(kept[key] != value for key, value in STANDARD_MODEL.items()):
        log.warning(
            "Note: %s keeps the model that it was made with, which is not the standard one. %s "
            "The frequency's prior is %s.",
            out,
            draft.plan.assumed.in_words,
            draft.plan.settings.frequency_prior,
        )
    return draft


def _window(draft: Draft) -> Window:
    return Window.of(draft.pulsars, draft.plan.band)
