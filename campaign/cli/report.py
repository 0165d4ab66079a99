"""`pta-campaign report`."""

from typing import Annotated

from typer import Option

from campaign.cli import options

EXAMPLE = "runs/paper"


def command(
    folder: options.Folder,
    all_scenarios: Annotated[
        bool, Option("--all-scenarios", help="Draw every scenario in detail, not at most six.")
    ] = False,
) -> None:
    """Write DIR/report.html, and each figure as PNG and PDF."""
    from campaign.report.writing import write_report

    print(f"Report: {write_report(folder, all_scenarios=all_scenarios)}")
