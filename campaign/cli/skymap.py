"""`pta-campaign skymap`."""

from functools import partial
from typing import Annotated

from typer import Option

from campaign.cli import options
from campaign.cli.working import RunFlags, runs_tasks, work

EXAMPLE = "runs/data"


@runs_tasks
def command(
    folder: options.Folder,
    strain_range: Annotated[
        tuple[float, float] | None,
        Option(
            metavar="LOW HIGH",
            help="Ends of the log-uniform prior on strain. Default: 1e-18 1e-11.",
        ),
    ] = None,
    restarts: Annotated[
        int | None, Option(metavar="N", help="Fewest runs in each bin of frequency. Default: 4.")
    ] = None,
    samples: options.Samples = None,
    *,
    flags: RunFlags,
) -> None:
    """Write DIR/skymap.fits, the posterior sky map of a finished search."""
    from campaign.api.skymap import skymap

    start = partial(skymap, folder, strain_range=strain_range, restarts=restarts, samples=samples)
    work(start, folder, flags)
    if not flags.submit:
        print(f"Sky map: {folder / 'skymap.fits'}")
