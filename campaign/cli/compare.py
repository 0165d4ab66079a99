"""`pta-campaign compare`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

EXAMPLE = "runs/glrt runs/fp runs/avphase"


def command(
    folders: Annotated[
        list[Path], Argument(metavar="DIR DIR...", help="Runs on the same realizations.")
    ],
    false_alarm: Annotated[float, Option(metavar="P", help="Where detection is compared.")] = 0.01,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="The page. Default: compare.html in the first DIR."),
    ] = None,
) -> None:
    """Compare simulations of the same realizations, each with the first."""
    from campaign import terminal
    from campaign.findings import comparison
    from campaign.report.comparison_page import write_comparison

    found = comparison.compare(folders, false_alarm=false_alarm)
    print(terminal.tables_text([], comparison.tables(found)))
    print(f"\nPage: {write_comparison(found, out or folders[0] / 'compare.html')}")
