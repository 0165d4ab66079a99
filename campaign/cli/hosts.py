"""`pta-campaign hosts`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from campaign.cli import options

EXAMPLE = "runs/data --galaxies galaxies.csv"


def command(
    folder: options.Folder,
    galaxies: Annotated[
        Path,
        Option(
            metavar="FILE",
            help="A table with name, ra_deg, dec_deg and distance_mpc (or redshift), and "
            "optionally log10_black_hole_mass, log10_stellar_mass or abs_mag_k.",
        ),
    ],
    completeness: Annotated[
        float, Option(metavar="P", help="The probability beforehand that a host is in the table.")
    ] = 0.5,
    report: Annotated[bool, Option(help="Write report.html at the end.")] = True,
) -> None:
    """Rank the galaxies that could hold a detected source."""
    from campaign.api.hosts import hosts
    from campaign.findings.data.hosts import host_tables, paragraphs
    from campaign.findings.folder import Findings
    from campaign.tables import tables_text

    hosts(folder, galaxies=galaxies, completeness=completeness, report=report)
    findings = Findings.of(folder)
    print(tables_text([*findings.injection_notes, *paragraphs(findings)], host_tables(findings)))
    if report:
        print(f"\nReport: {folder / 'report.html'}")
