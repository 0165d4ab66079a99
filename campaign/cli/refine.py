"""`pta-campaign refine`."""

from functools import partial
from typing import Annotated

from typer import Option

from campaign.cli import options
from campaign.cli.working import RunFlags, runs_tasks, work

EXAMPLE = "runs/paper --worst 0.04 --restarts 10"


@runs_tasks
def command(
    folder: options.Folder,
    worst: Annotated[
        float, Option(metavar="SHARE", help="Share of each scenario to search again.")
    ] = 0.04,
    restarts: Annotated[
        int, Option(metavar="N", help="Searches that each of those has in the end.")
    ] = 10,
    *,
    flags: RunFlags,
) -> None:
    """Search again the realizations whose sky position is furthest from the truth."""
    from campaign.api.refine import refine

    work(partial(refine, folder, worst=worst, restarts=restarts), folder, flags)
