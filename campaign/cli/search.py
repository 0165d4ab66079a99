"""`pta-campaign search`."""

from functools import partial
from typing import Annotated, Any

from typer import Context, Option

from campaign.cli import options
from campaign.cli.data_flags import DataFlags, add_data_flags
from campaign.cli.working import RunFlags, runs_tasks, work

EXAMPLE = "data/*.feather --out runs/data --band 2nHz 100nHz"


@runs_tasks
@add_data_flags
def command(
    context: Context,
    data: options.Data,
    out: options.Out,
    null: options.Null = 1000,
    restarts: Annotated[
        int, Option(metavar="N", help="Independent searches of each data set.")
    ] = 4,
    statistic: Annotated[str, options.STATISTIC] = "glrt",
    *,
    model: DataFlags,
    flags: RunFlags,
) -> None:
    """Search real data, and measure how often noise is as loud as their strongest peak.

    The search assumes a monochromatic binary. With --statistic avphase or bayes, it assumes the
    --signal instead.
    """
    from campaign.api.search import search

    asked = statistic if options.was_given(context, "statistic") else None
    own: dict[str, Any] = {"null": null, "restarts": restarts, "statistic": asked}
    work(partial(search, data, out, **own, **model.keywords()), out, flags)
