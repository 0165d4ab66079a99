"""`compare`: several runs side by side."""

import os
from collections.abc import Sequence

import xarray as xr

from campaign.docstrings import describe_parameters
from campaign.findings import comparison
from campaign.findings.folder import Findings
from campaign.notebook import Display, attach_display
from campaign.stores import Results
from tasks.errors import InputError


@describe_parameters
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
    ['evolving', 'evolving']
    """
    if isinstance(runs, str | os.PathLike) or len(runs) < 2 or not 0 < false_alarm < 1:
        raise InputError("compare needs at least two runs, and a false alarm between 0 and 1.")
    found = comparison.compare([Findings.of(run) for run in runs], false_alarm)
    return attach_display(found, lambda shown: Display([], comparison.tables(shown)))
