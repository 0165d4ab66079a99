"""`pta-campaign target`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from campaign.cli import options, summary
from campaign.cli.data_flags import DataFlags, add_data_flags
from campaign.cli.working import RunFlags, runs_tasks, work

EXAMPLE = "data --targets galaxies.csv --out runs/galaxies"


@runs_tasks
@add_data_flags
def command(
    data: options.Data,
    targets: Annotated[
        Path,
        Option(
            metavar="FILE",
            help="A table with the columns name, ra and dec (or ra_deg and dec_deg), f_gw_nhz and "
            "optionally distance_mpc and epoch_mjd.",
        ),
    ],
    out: options.Out,
    quick: options.Quick = False,
    null: Annotated[
        int | None,
        Option(metavar="N", help="Random positions at which the loudest is tried. Default: 200."),
    ] = None,
    restarts: Annotated[
        int | None, Option(metavar="N", help="Fewest runs of each target's posteriors. Default: 4.")
    ] = None,
    *,
    model: DataFlags,
    flags: RunFlags,
) -> None:
    """Give Bayes factors and limits for each of a list of galaxies."""
    from campaign.api.target import target

    own: dict[str, Any] = {"targets": targets, "quick": quick, "null": null, "restarts": restarts}
    work(partial(target, data, out, **own, **model.keywords()), out, flags, summary.print_targets)
