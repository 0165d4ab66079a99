"""`analyze` and `target`: a search of data and its stages, in the field's standard model."""

from collections.abc import Callable, Sequence
from pathlib import Path

import xarray as xr

from campaign import costs, real_data, results
from campaign.api import preparation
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
from campaign.readers.targets import read_targets
from campaign.running import staging
from campaign.running.driver_job import Submitted
from campaign.running.placement import Placement, placed
from campaign.stores import PathLike
from tasks.errors import InputError
from tasks.likelihood.window import Window
from tasks.stages import Stage
from tasks.stages.bayes_spectrum import BayesSpectrum, bin_edges
from tasks.stages.candidate import Dropout, PhaseShifts
from tasks.stages.random_positions import RandomPositions
from tasks.stages.sky_map import SkyMap
from tasks.stages.strain_limits import StrainLimits
from tasks.stages.targets import Targets
from tasks.store.writer import Writer


@placed
@with_data_model
def analyze(
    data: PathLike | Sequence[PathLike],
    out: PathLike,
    *,
    null: int = 200,
    restarts: int = 4,
    frequencies: int = 40,
    chirp_mass: str = "1e9 Msun",
    model: DataModel,
    where: Placement,
    report: bool = True,
    quiet: bool = False,
) -> xr.Dataset | Submitted:
    """The whole analysis of real data: a verdict, Bayes factors, a candidate's tests and limits.

    It runs `search`, `skymap` and `upper_limits`, whose keywords it has. By default the binary
    evolves, red noise and the background are fitted, and the frequency's prior is log-uniform.

    Gives the results, as `campaign.open` does. Its groups `verdict`, `noise`, `posterior` and
    `upper_limits` hold the answers, and the folder gets them as FITS, ECSV and netCDF files too.
    """
    real_data.check_null(null)
    real_data.check_restarts(restarts)
    out = absolute(out)
    with speaking(quiet):
        draft = _draft(model, data, out, null, restarts)
        plan = draft.plan
        stages = [
            SkyMap(plan.settings.strain_range, restarts, checked=True),
            BayesSpectrum(tuple(bin_edges(_window(draft)).tolist())),
            Dropout(),
            PhaseShifts(),
            real_data.limits_stage(plan, frequencies, chirp_mass),
        ]
        prepare = _announced(draft, stages, out)
        del draft  # its TOAs may take gigabytes
        outcome = drive(out, prepare, where, report, quiet, [SkyMap.name, StrainLimits.name])
    return outcome if isinstance(outcome, Submitted) else results.open(out)


@placed
@with_data_model
def target(
    data: PathLike | Sequence[PathLike],
    out: PathLike,
    *,
    targets: PathLike,
    null: int = 200,
    restarts: int = 4,
    model: DataModel,
    where: Placement,
    report: bool = True,
    quiet: bool = False,
) -> xr.Dataset | Submitted:
    """Search real data for a binary in each galaxy of the table `targets`. Gives that group.

    The table has `name`, `ra_deg`, `dec_deg` and `f_gw_nhz`, and may have `distance_mpc`. The
    loudest target is also tried at `null` random positions. The model and the other keywords are
    those of `analyze`, whose folder may be used. With more rows, those that are done are kept.
    """
    real_data.check_null(null)
    out = absolute(out)
    with speaking(quiet):
        notes = Notes()
        listed = read_targets(absolute(targets), notes)
        for note in notes.lines():
            log.warning("Note: %s", note)
        draft = _draft(model, data, out, 0, restarts)
        listed.check_band(draft.plan.band)
        prepare = _announced(draft, [Targets.of(listed.rows), RandomPositions(null)], out)
        del draft  # its TOAs may take gigabytes
        return drive(out, prepare, where, report, quiet, [Targets.name])


def _announced(draft: Draft, stages: Sequence[Stage], out: Path) -> Callable[[], Writer]:
    """Say what the run will cost, and give what prepares its store."""
    for stage in staging.with_those_of_the_search(draft.plan, stages):
        limits.check_results(draft.plan, stage)
    prepare = preparation(draft, out)
    log.info("%s", costs.in_words(draft, stages, out))
    return lambda: staging.add(prepare(), stages)


def _draft(
    model: DataModel, data: PathLike | Sequence[PathLike], out: Path, null: int, restarts: int
) -> Draft:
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
