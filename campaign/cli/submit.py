"""`pta-campaign submit`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option
from typer.core import TyperGroup

from campaign.cli import options, run

EXAMPLE = "paper --cluster site.toml --out runs/paper"


class SubmittingGroup(TyperGroup):
    """This group reads `submit COMMAND …` as `COMMAND --submit …`, where there is such a flag."""

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] == "submit" and len(args) > 1 and not Path(args[1]).is_file():
            named = self.commands.get(args[1])
            if named and any(each.name == "submit" for each in named.params):
                args = [args[1], "--submit", *args[2:]]
        return super().resolve_command(ctx, args)


def command(
    campaign: options.Campaign,
    cluster: Annotated[
        Path, Option(metavar="FILE", help="The site file, which describes the batch jobs.")
    ],
    out: options.Out,
    realizations: options.Realizations = None,
    restarts: options.Restarts = None,
    seed: options.Seed = None,
    statistic: options.Statistic = None,
    bundle: options.Bundle = 1,
) -> None:
    """Run a campaign with its driver in a batch job too, so that you can log out.

    In place of a campaign, it takes any other command that runs tasks, with that command's own
    flags: `submit upper-limits runs/data --cluster site.toml`. To see first what a campaign would
    take, use `run --cluster FILE --dry-run`.
    """
    run.command(
        campaign,
        out,
        realizations,
        restarts,
        seed,
        statistic,
        cluster=cluster,
        bundle=bundle,
        submit=True,
    )
