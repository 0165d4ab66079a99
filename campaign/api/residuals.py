"""`residuals`: one realization as a time series."""

import xarray as xr

from campaign.docstrings import describe_parameters
from campaign.results import residuals as stored_residuals
from campaign.stores import Results, find_store


@describe_parameters
def residuals(
    results: Results, scenario: str, realization: int = 0, restart: int | None = None
) -> xr.Dataset:
    """Give one realization as timing residuals. It is made again from the seed.

    Parameters
    ----------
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
    return stored_residuals(find_store(results).snapshot(), scenario, realization, restart)
