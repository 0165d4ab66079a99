"""`pta-campaign upper-limits`."""

from functools import partial
from typing import Annotated

from typer import Context, Option

from campaign.cli import options
from campaign.cli.working import RunFlags, runs_tasks, work

EXAMPLE = 'runs/data --chirp-mass "3e9 Msun"'


@runs_tasks
def command(
    context: Context,
    folder: options.Folder,
    frequencies: Annotated[
        str,
        Option(
            metavar="N|LIST",
            help="How many frequencies across the band, or a list like 6nHz,20nHz. A folder of "
            "`analyze` keeps its own.",
        ),
    ] = "60",
    chirp_mass: options.ChirpMass = "1e9 Msun",
    highest_strain: Annotated[
        float | None,
        Option(metavar="H", help="Top of the uniform prior on strain. Default: 1e-11."),
    ] = None,
    samples: options.Samples = None,
    *,
    flags: RunFlags,
) -> None:
    """Compute 95% upper limits on strain against frequency, for a finished search."""
    from campaign.api.upper_limits import upper_limits

    is_given = options.was_given(context, "frequencies")
    start = partial(
        upper_limits,
        folder,
        frequencies=options.frequencies(frequencies if is_given else None),
        chirp_mass=chirp_mass,
        highest_strain=highest_strain,
        samples=samples,
    )
    work(start, folder, flags)
