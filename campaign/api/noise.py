"""`noise`: each pulsar's noise and outliers, from its TOAs."""

from collections.abc import Mapping, Sequence
from typing import Unpack

from campaign.arguments import (
    Data,
    DmConvention,
    ModelKeywords,
    Noise,
    Outcome,
    PathLike,
    RunKeywords,
    TimingModel,
    absolute,
    check_keywords,
)
from campaign.docstrings import describe_parameters
from campaign.driver import drive
from campaign.messages import log_to_stderr
from campaign.planning import data_model, drafting
from campaign.running.preparation import placement, preparation
from tasks.stages.pulsar_noise import PulsarNoise


@describe_parameters
def noise(
    data: Data,
    out: PathLike,
    *,
    noise: Noise | None = None,
    dm_convention: DmConvention | None = None,
    timing_model: TimingModel | None = None,
    exclude: Sequence[str] = (),
    set: Mapping[str, float] | None = None,
    report: bool = True,
    quiet: bool = False,
    **keywords: Unpack[RunKeywords],
) -> Outcome:
    """Fit each pulsar's noise from its TOAs, find its outliers, and write ``noise.json``.

    Each backend gets an EFAC, an EQUAD and an ECORR. Red, DM and chromatic noise are kept where the
    evidence favours them. Other terms that are given, such as dips or band noise, stay as they are.

    Returns
    -------
    xarray.Dataset
        `value` and `error` on `parameter`, whose labels are enterprise's keys; and `outlier_mjd`,
        `outlier_pulsar` and `outlier_backend` on `outlier`.

    Examples
    --------
    >>> found = campaign.noise("example.csv", "runs/own", report=False)
    >>> found.sizes["pulsar"], found.sizes["outlier"]
    (10, 0)
    """
    check_keywords(_public, keywords)
    where = placement(keywords)
    out = absolute(out)
    reading = ModelKeywords(
        noise=noise,
        dm_convention=dm_convention,
        timing_model=timing_model,
        exclude=exclude,
        set=set,
    )
    with log_to_stderr(quiet):
        prepare = preparation(drafting.noise_draft(data_model.array_table(reading, data)), out)
        return drive(out, prepare, where, report, quiet, [PulsarNoise.group])


_public = noise  # inside the function, its argument hides that name
