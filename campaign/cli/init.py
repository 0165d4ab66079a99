"""`pta-campaign init`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

EXAMPLE = "paper my-campaign.toml"


def command(
    preset: Annotated[
        str,
        Argument(
            metavar="PRESET",
            help="A campaign, like paper; or a scheduler: slurm, pbs, sge, lsf or htcondor.",
        ),
    ],
    file: Annotated[Path, Argument(metavar="FILE", help="The file to write.")],
) -> None:
    """Write a commented campaign file, or a site file for a batch scheduler."""
    from campaign.planning.files import write_example

    write_example(preset, file)
    print(f"Wrote {file}")
