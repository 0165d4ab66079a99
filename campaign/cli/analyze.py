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
    quick: options.Quick = False,
    null: Annotated[
        int | None, Option(metavar="N", help="Data sets of each kind with no source. Default: 200.")
    ] = None,
    restarts: Annotated[
        int | None,
        Option(metavar="N", help="Fewest runs of each search and posterior. Default: 4."),
    ] = None,
    frequencies: Annotated[
        str | None,
        Option(
            metavar="N|LIST",
            help="How many upper limits, or their frequencies, like 6nHz,20nHz. Default: 40.",
        ),
    ] = None,
    sources: Annotated[int, Option(metavar="N", help="The most sources to extract.")] = 5,
    chirp_mass: options.ChirpMass = "1e9 Msun",
    *,
    model: DataFlags,
    flags: RunFlags,
) -> None:
    """Analyze real data: a verdict, Bayes factors, a sky map and limits."""
    from campaign.api.analyze import analyze

    own: dict[str, Any] = {
        "quick": quick,
        "null": null,
        "restarts": restarts,
        "frequencies": options.frequencies(frequencies),
        "sources": sources,
        "chirp_mass": chirp_mass,
    }
    work(partial(analyze, data, out, **own, **model.keywords()), out, flags)
