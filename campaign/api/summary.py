"""`summary`: a campaign's estimates, detection probabilities and sky areas."""

import xarray as xr

from campaign.api.open import open as open_results
from campaign.docstrings import describe_parameters
from campaign.stores import Results
from tasks.errors import InputError


@describe_parameters
def summary(results: Results, topic: str | None = None) -> xr.Dataset:
    """Give a campaign's summary: estimates, detection probabilities and sky areas.

    For an unfinished run, it is computed from the searches that are done.

    Parameters
    ----------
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
    found = open_results(results, "summary")
    if topic is None:
        return found
    from tasks.aggregate.summary import TOPICS

    if topic not in TOPICS:
        raise InputError(f"the summary has no topic {topic!r}. Choose from {', '.join(TOPICS)}.")
    return found[[name for name in TOPICS[topic].variables if name in found]]
