"""`pta-campaign noise`."""

from functools import partial
from typing import Any

from campaign.cli import options
from campaign.cli.working import RunFlags, runs_tasks, work

EXAMPLE = "data/*.par data/*.tim --out runs/noise"


@runs_tasks
def command(
    data: options.Data,
    out: options.Out,
    noise: options.Noise = None,
    dm_convention: options.DmConvention = None,
    timing_model: options.TimingModel = None,
    exclude: options.Exclude = None,
    overrides: options.Set = None,
    *,
    flags: RunFlags,
) -> None:
    """Fit each pulsar's noise from its TOAs, find its outliers, and write noise.json."""
    from campaign.api.noise import noise as fit_noise

    keywords: dict[str, Any] = {
        "noise": noise,
        "dm_convention": dm_convention,
        "timing_model": timing_model,
        "exclude": exclude or (),
        "set": options.noise_overrides(overrides),
    }
    work(partial(fit_noise, data, out, **keywords), out, flags)
