"""`target`: Bayes factors and limits at the positions and frequencies of listed galaxies."""

import os
from typing import Unpack

from campaign.arguments import (
    Data,
    DataKeywords,
    Outcome,
    PathLike,
    TableLike,
    absolute,
    check_keywords,
)
from campaign.docstrings import describe_parameters
from campaign.driver import drive
from campaign.messages import log, log_to_stderr
from campaign.planning import data_model
from campaign.readers.notes import Notes
from campaign.readers.tables.in_memory import InMemory
from campaign.readers.tables.targets import read_targets
from campaign.running import costs
from campaign.running.preparation import asked_effort, check_null, placement, preparation, preset
from tasks.reduction.window import Window
from tasks.stages.step import Stage
from tasks.stages.target_tests import RandomPositions
from tasks.stages.targets import Targets


@describe_parameters
def target(
    data: Data,
    out: PathLike,
    *,
    targets: TableLike,
    quick: bool = False,
    null: int | None = None,
    restarts: int | None = None,
    report: bool = True,
    quiet: bool = False,
    **keywords: Unpack[DataKeywords],
) -> Outcome:
    """Look for a binary in each galaxy of a list, at a known position and frequency.

    The model is that of `analyze`, whose folder may be used. If rows are added, those that are done
    are kept. If any has evidence, the whole sky is searched too, to see whether that explains it.

    Parameters
    ----------
    targets
        A table with `name`, `ra_deg`, `dec_deg` and `f_gw_nhz`, and optionally `distance_mpc` and
        `epoch_mjd`. It is a file, a DataFrame, an Astropy table or a dictionary of columns. In
        memory, a column may be a quantity, and a `SkyCoord` may give the position.
    null
        The random positions at which the loudest target is also tried. By default 200, or 20 if
        `quick`.
    restarts
        The fewest runs of each target's posteriors. By default 4, or 2 if `quick`.

    Returns
    -------
    xarray.Dataset
        On `target`: the `outcome`; and `log_bayes_factor_hd`, `strain_limit_hd` and
        `chirp_mass_limit_hd`, each with its `_error`. Without `_hd`, they are against an
        uncorrelated background. `sample_strain` and `sample_chirp_mass` are behind the limits.

    Examples
    --------
    >>> from astropy import units as u
    >>> from astropy.coordinates import SkyCoord
    >>> m87 = SkyCoord("12h30m49s +12d23m28s")
    >>> galaxy = {"name": "M87", "position": m87, "f_gw": 15 * u.nHz, "distance": 16.8 * u.Mpc}
    >>> brief = {"band": ["14 nHz", "16 nHz"], "quick": True, "null": 3, "report": False}
    >>> found = campaign.target("example.csv", "runs/example", targets=galaxy, **brief)
    >>> found.chirp_mass_limit.units
    'Msun'
    """
    check_keywords(target, keywords)
    where = placement(keywords)
    null, restarts = preset(quick, null=null, restarts=restarts)
    check_null(null)
    out = absolute(out)
    with log_to_stderr(quiet):
        notes = Notes()
        table = absolute(targets) if isinstance(targets, str | os.PathLike) else InMemory(targets)
        listed = read_targets(table, notes)
        for note in notes.lines():
            log.warning("Note: %s", note)
        draft = data_model.analysis_draft(keywords, data, out, 0, restarts)
        listed.check(draft.plan.posterior_plan, Window.from_pulsars(draft.pulsars, draft.plan.band))
        effort = asked_effort(draft.plan.posterior_plan, restarts, quick, keywords)
        stages: list[Stage] = [Targets.from_rows(listed.rows, **effort), RandomPositions(null)]
        prepare = preparation(draft, out, stages)
        log.info("%s", costs.analysis_cost(draft, stages, out))
        del draft  # its TOAs may take gigabytes
        return drive(out, prepare, where, report, quiet, [Targets.name])
