"""`pta-campaign search`."""

from functools import partial
from typing import Annotated

from typer import Context, Option

from campaign.cli import options
from campaign.cli.working import RunFlags, runs_tasks, work

EXAMPLE = "data/*.feather --out runs/data --band 2nHz 100nHz"


@runs_tasks
def command(
    context: Context,
    data: options.Data,
    out: options.Out,
    band: Annotated[
        tuple[str, str] | None,
        Option(metavar="LOW HIGH", help="With units. Default: 1/T to 100 nHz."),
    ] = None,
    noise: options.Noise = None,
    null: Annotated[int, Option(metavar="N", help="Realizations of each of the two nulls.")] = 1000,
    restarts: Annotated[int, Option(metavar="N", help="Searches of each realization.")] = 4,
    statistic: Annotated[str, options.STATISTIC] = "glrt",
    signal: Annotated[
        str | None,
        Option(
            metavar="monochromatic|evolving",
            help="The binary that is assumed. Default: monochromatic. With --statistic avphase or "
            "bayes the search assumes it too; with no --statistic, only skymap and upper-limits.",
        ),
    ] = None,
    distances: options.Distances = None,
    dm_convention: options.DmConvention = None,
    timing_model: options.TimingModel = None,
    background: Annotated[
        str | None,
        Option(
            metavar="fit|none", help="Fit a common red process, and allow for it. Default: fit."
        ),
    ] = None,
    background_gamma: Annotated[
        float | None, Option(metavar="G", help="Fix its spectral index, for example at 4.333.")
    ] = None,
    common: Annotated[
        tuple[float, float, int] | None,
        Option(metavar="LOG10_A GAMMA COMPONENTS", help="Give that process instead."),
    ] = None,
    red_noise: Annotated[
        str | None,
        Option(metavar="fixed|fit", help="Each pulsar's: as given, or fitted. Default: fixed."),
    ] = None,
    prior: options.Prior = None,
    exclude: options.Exclude = None,
    overrides: options.Set = None,
    seed: Annotated[int, options.SEED] = 1,
    *,
    flags: RunFlags,
) -> None:
    """Search real data, and measure the significance against two nulls."""
    from campaign.real_data import DEFAULT_STATISTIC, search

    origin = context.get_parameter_source("statistic")
    if origin and origin.name == "DEFAULT":
        statistic = DEFAULT_STATISTIC
    start = partial(
        search,
        data,
        out,
        band=band,
        noise=noise,
        null=null,
        restarts=restarts,
        statistic=statistic,
        signal=signal,
        distances=distances,
        dm_convention=dm_convention,
        timing_model=timing_model,
        common=common,
        background=background,
        background_gamma=background_gamma,
        red_noise=red_noise,
        priors=options.priors(prior),
        exclude=exclude or (),
        set=options.noise_overrides(overrides),
        seed=seed,
    )
    work(start, out, flags)
