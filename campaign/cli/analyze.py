"""`pta-campaign analyze`."""

from functools import partial
from typing import Annotated, Any

from typer import Option

from campaign.cli import options
from campaign.cli.data_flags import DataFlags, add_data_flags
from campaign.cli.working import RunFlags, runs_tasks, work

EXAMPLE = "data --noise noise.json --out runs/data"


@runs_tasks
@add_data_flags
def command(
    data: options.Data,
    out: options.Out,
    null: options.Null = 200,
    restarts: Annotated[
        int,
        Option(metavar="N", help="Independent searches of each data set, and posteriors to pool."),
    ] = 4,
    frequencies: Annotated[
        int, Option(metavar="N", help="Frequencies at which to compute upper limits.")
    ] = 40,
    chirp_mass: options.ChirpMass = "1e9 Msun",
    *,
    model: DataFlags,
    flags: RunFlags,
) -> None:
    """Analyze real data: a verdict, Bayes factors, a sky map and limits."""
    from campaign.api.analyze import analyze

    own: dict[str, Any] = {
        "null": null,
        "restarts": restarts,
        "frequencies": frequencies,
        "chirp_mass": chirp_mass,
    }
    work(partial(analyze, data, out, **own, **model.keywords()), out, flags)
