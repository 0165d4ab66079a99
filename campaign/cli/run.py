"""`pta-campaign run`."""

from functools import partial
from typing import Annotated

from typer import Option

from campaign.cli import options
from campaign.cli.working import RunFlags, runs_tasks, work

EXAMPLE = "paper --out runs/paper --realizations 100"


@runs_tasks
def command(
    campaign: options.Campaign,
    out: options.Out,
    realizations: options.Realizations = None,
    restarts: options.Restarts = None,
    seed: options.Seed = None,
    statistic: options.Statistic = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Estimate the time, disk and memory, and run nothing.")
    ] = False,
    *,
    flags: RunFlags,
) -> None:
    """Run a campaign of simulations, or finish the one in its folder."""
    from campaign.api.run import run
    from campaign.planning.files import Overrides

    overrides = Overrides(realizations, restarts, seed, statistic)
    if dry_run:
        from campaign.running import costs
        from campaign.running.placement import Placement

        where = Placement(flags.workers, flags.cluster, flags.scheduler, bundle=flags.bundle)
        print(costs.dry_run(campaign, out, overrides, where))
    else:
        work(partial(run, campaign, out, **vars(overrides)), out, flags)
