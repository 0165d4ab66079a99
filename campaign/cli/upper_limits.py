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
        int,
        Option(
            metavar="N",
            help="Frequencies across the band. A folder of `analyze` keeps its own number.",
        ),
    ] = 60,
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

    start = partial(
        upper_limits,
        folder,
        frequencies=frequencies if options.was_given(context, "frequencies") else None,
        chirp_mass=chirp_mass,
        highest_strain=highest_strain,
        samples=samples,
    )
    work(start, folder, flags)
