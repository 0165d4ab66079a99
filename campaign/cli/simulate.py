"""`pta-campaign simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from campaign.cli import options

EXAMPLE = "example --out runs/example.csv"


def command(
    campaign: options.Campaign,
    out: Annotated[Path, Option(metavar="FILE", help="The CSV file to write.")],
    scenario: Annotated[
        str | None, Option(metavar="NAME", help="The scenario to simulate. Default: the first.")
    ] = None,
    realization: Annotated[int, Option(metavar="N", help="Which of its data sets, from 0.")] = 0,
    seed: options.Seed = None,
) -> None:
    """Write one simulated realization as a table of TOAs, to try `analyze` on."""
    from campaign.api.simulate import simulate

    path = simulate(campaign, out, scenario=scenario, realization=realization, seed=seed)
    for line in path.read_text(encoding="utf-8").splitlines():
        if line.startswith("# "):
            print(line[2:])
    print(f"TOAs: {out}")
