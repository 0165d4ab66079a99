"""`pta-campaign compare`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

EXAMPLE = "runs/glrt runs/fp runs/avphase"


def command(
    folders: Annotated[
        list[Path], Argument(metavar="DIR DIR...", help="Simulations, or searches of data.")
    ],
    false_alarm: Annotated[
        float,
        Option(metavar="P", help="The false-alarm probability at which simulations are compared."),
    ] = 0.01,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="The page. Default: compare.html in the first DIR."),
    ] = None,
) -> None:
    """Set simulations of the same realizations side by side, or searches of real data."""
    from campaign.api.compare import compare
    from campaign.findings import comparison
    from campaign.report.page import write_comparison
    from campaign.tables import tables_text

    found = compare(folders, false_alarm=false_alarm)
    print(tables_text([], comparison.tables(found)))
    print(f"\nPage: {write_comparison(found, out or folders[0] / 'compare.html')}")
