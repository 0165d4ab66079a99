"""The `pta-campaign` command. Each command imports what it needs, so that `--help` is quick."""

import gc
import json
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import tasks
from tasks.errors import InputError, RunError

app = typer.Typer(
    help="Detect and locate continuous gravitational waves in pulsar timing array data.",
    epilog="Example: pta-campaign run paper --out runs/paper",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

Campaign = Annotated[
    str, Argument(metavar="FILE|PRESET", help="A campaign file, or a preset's name.")
]
Folder = Annotated[Path, Argument(metavar="DIR", help="A campaign's folder.")]
Out = Annotated[
    Path, Option(metavar="DIR", help="Where results go. The same command again resumes.")
]
Realizations = Annotated[int | None, Option(metavar="N", help="Realizations of every scenario.")]
Restarts = Annotated[int | None, Option(metavar="N", help="Searches of each realization.")]
SEED = Option(metavar="N", help="Seed of all random numbers.")
STATISTIC = Option(metavar="NAME", help="glrt, maxphase, avphase, fp, fe or bayes.")
Seed = Annotated[int | None, SEED]
Statistic = Annotated[str | None, STATISTIC]
Workers = Annotated[
    int | None, Option(metavar="N", help="Local processes. Default: one for each CPU.")
]
Cluster = Annotated[
    Path | None, Option(metavar="FILE", help="A site file: run workers as batch jobs.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Join a running Dask cluster.")]
Bundle = Annotated[
    int, Option(metavar="N", help="Searches in each Dask task; results are the same.")
]
Report = Annotated[bool, Option(help="Write report.html at the end.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]


def _version(asked: bool) -> None:
    if asked:
        print(f"pta-campaign {tasks.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command(epilog="Example: pta-campaign init paper my-campaign.toml")
def init(
    preset: Annotated[
        str, Argument(metavar="PRESET", help="A campaign preset, or a batch scheduler's name.")
    ],
    file: Annotated[Path, Argument(metavar="FILE", help="The file to write.")],
) -> None:
    """Write a commented campaign file, or a site file for a batch scheduler."""
    from campaign.planning.files import write_example

    write_example(preset, file)
    print(f"Wrote {file}")


@app.command(epilog="Example: pta-campaign run paper --out runs/paper --realizations 100")
def run(
    campaign: Campaign,
    out: Out,
    realizations: Realizations = None,
    restarts: Restarts = None,
    seed: Seed = None,
    statistic: Statistic = None,
    workers: Workers = None,
    cluster: Cluster = None,
    scheduler: Scheduler = None,
    bundle: Bundle = 1,
    report: Report = True,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Say what it would take, and write nothing.")
    ] = False,
) -> None:
    """Run a campaign, or do what its folder still lacks."""
    from campaign import api
    from campaign.planning.files import Overrides
    from campaign.running.placement import Where

    flags = Overrides(realizations, restarts, seed, statistic)
    if dry_run:
        from campaign.dry_run import estimate

        print(estimate(campaign, out, flags, Where(workers, cluster, scheduler, bundle=bundle)))
        return
    _work(
        lambda: api.run(
            campaign,
            out,
            **vars(flags),
            workers=workers,
            cluster=cluster,
            scheduler=scheduler,
            bundle=bundle,
            report=report,
        ),
        out,
        report,
    )


@app.command(epilog="Example: pta-campaign status runs/paper")
def status(folder: Folder, in_json: Json = False) -> None:
    """Show progress by scenario, failures, rate and time left, during a run or after."""
    from campaign.running import progress

    found = progress.status(folder)
    print(json.dumps(found, indent=2) if in_json else progress.status_text(found))


@app.command(epilog="Example: pta-campaign summary runs/paper --json")
def summary(folder: Folder, in_json: Json = False) -> None:
    """Print the results: estimates, detection probabilities and sky areas."""
    from campaign import terminal
    from campaign.findings import verdict
    from campaign.findings.answer import Answer
    from campaign.findings.as_json import as_json
    from campaign.findings.summary_tables import tables

    answer = Answer.of(folder)
    if in_json:
        print(as_json(answer))
    else:
        headlines = [f"{answer.description}.", *answer.warnings(), *verdict.sentences(answer)]
        print(terminal.tables_text(headlines, tables(answer)))


@app.command(name="report", epilog="Example: pta-campaign report runs/paper")
def report_command(
    folder: Folder,
    all_scenarios: Annotated[
        bool, Option("--all-scenarios", help="Draw every scenario in detail, not at most six.")
    ] = False,
) -> None:
    """Write DIR/report.html, and each figure as PNG and PDF."""
    from campaign.report.page import write_report

    print(f"Report: {write_report(folder, all_scenarios=all_scenarios)}")


@app.command(epilog="Example: pta-campaign refine runs/paper --worst 0.04 --restarts 10")
def refine(
    folder: Folder,
    worst: Annotated[
        float, Option(metavar="SHARE", help="Share of each scenario to search again.")
    ] = 0.04,
    restarts: Annotated[int, Option(metavar="N", help="Searches in all, the first included.")] = 10,
    workers: Workers = None,
    cluster: Cluster = None,
    scheduler: Scheduler = None,
    report: Report = True,
) -> None:
    """Search again the realizations whose sky position is furthest from the truth."""
    from campaign import api

    _work(
        lambda: api.refine(
            folder,
            worst=worst,
            restarts=restarts,
            workers=workers,
            cluster=cluster,
            scheduler=scheduler,
            report=report,
        ),
        folder,
        report,
    )


@app.command(epilog="Example: pta-campaign submit paper --cluster site.toml --out runs/paper")
def submit(
    campaign: Campaign,
    cluster: Annotated[Path, Option(metavar="FILE", help="The site file.")],
    out: Out,
    realizations: Realizations = None,
    restarts: Restarts = None,
    seed: Seed = None,
    statistic: Statistic = None,
    bundle: Bundle = 1,
) -> None:
    """Run a campaign with its driver in a batch job too, so that you can log out.

    To see first what it would take, use `run --cluster FILE --dry-run`.
    """
    from campaign.planning.files import Overrides
    from campaign.submit import submit_campaign

    job, log = submit_campaign(
        campaign, out, Overrides(realizations, restarts, seed, statistic), cluster, bundle
    )
    print(
        f"Submitted job {job}\nLog: {log}\nFollow it with: pta-campaign status "
        f"{shlex.quote(str(out))}"
    )


@app.command(epilog="Example: pta-campaign compare runs/glrt runs/fp runs/avphase")
def compare(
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


@app.command(
    epilog="Example: pta-campaign search data/*.feather --out runs/data --band 2nHz 100nHz"
)
def search(
    data: Annotated[
        list[str],
        Argument(metavar="DATA...", help="Feather files, par/tim pairs, TOA tables or folders."),
    ],
    out: Out,
    band: Annotated[
        tuple[str, str] | None,
        Option(metavar="LOW HIGH", help="With units. Default: 1/T to 100 nHz."),
    ] = None,
    noise: Annotated[
        list[str] | None,
        Option(metavar="FILE", help="Noise values, JSON or text. May be repeated."),
    ] = None,
    null: Annotated[int, Option(metavar="N", help="Realizations of each of the two nulls.")] = 1000,
    restarts: Annotated[int, Option(metavar="N", help="Searches of each realization.")] = 4,
    statistic: Annotated[str, STATISTIC] = "glrt",
    dm_convention: Annotated[
        str | None,
        Option(metavar="enterprise|temponest", help="Of DM-noise amplitudes. Default: enterprise."),
    ] = None,
    timing_model: Annotated[
        str | None,
        Option(
            metavar="none|spin|astrometric", help="For data with no design matrix. Default: spin."
        ),
    ] = None,
    common: Annotated[
        tuple[float, float, int] | None,
        Option(metavar="LOG10_A GAMMA COMPONENTS", help="A common red process."),
    ] = None,
    seed: Annotated[int, SEED] = 1,
    workers: Workers = None,
    cluster: Cluster = None,
    scheduler: Scheduler = None,
    bundle: Bundle = 1,
    report: Report = True,
) -> None:
    """Search real data, and measure the significance against two nulls."""
    from campaign import real_data

    _work(
        lambda: real_data.search(
            data,
            out,
            band=band,
            noise=noise,
            null=null,
            restarts=restarts,
            statistic=statistic,
            dm_convention=dm_convention,
            timing_model=timing_model,
            common=common,
            seed=seed,
            workers=workers,
            cluster=cluster,
            scheduler=scheduler,
            bundle=bundle,
            report=report,
        ),
        out,
        report,
    )


@app.command(epilog="Example: pta-campaign skymap runs/data")
def skymap(
    folder: Folder,
    strain_range: Annotated[
        tuple[float, float] | None,
        Option(metavar="LOW HIGH", help="Bounds of the prior. Default: the campaign's."),
    ] = None,
    workers: Workers = None,
    cluster: Cluster = None,
    scheduler: Scheduler = None,
    report: Report = True,
) -> None:
    """Write DIR/skymap.fits, the posterior sky map of a finished search."""
    from campaign import real_data

    where: dict[str, Any] = {"workers": workers, "cluster": cluster, "scheduler": scheduler}
    _work(
        lambda: real_data.skymap(folder, strain_range=strain_range, report=report, **where),
        folder,
        report,
    )
    print(f"Sky map: {folder / 'skymap.fits'}")


@app.command(
    name="upper-limits",
    epilog='Example: pta-campaign upper-limits runs/data --chirp-mass "3e9 Msun"',
)
def upper_limits(
    folder: Folder,
    frequencies: Annotated[int, Option(metavar="N", help="How many, across the band.")] = 60,
    chirp_mass: Annotated[
        str, Option(metavar="MASS", help="For the excluded distance.")
    ] = "1e9 Msun",
    highest_strain: Annotated[
        float | None, Option(metavar="H", help="Top of the prior. Default: the campaign's.")
    ] = None,
    workers: Workers = None,
    cluster: Cluster = None,
    scheduler: Scheduler = None,
    report: Report = True,
) -> None:
    """Compute 95% upper limits on strain against frequency, for a finished search."""
    from campaign import real_data

    where: dict[str, Any] = {"workers": workers, "cluster": cluster, "scheduler": scheduler}
    _work(
        lambda: real_data.upper_limits(
            folder,
            frequencies=frequencies,
            chirp_mass=chirp_mass,
            highest_strain=highest_strain,
            report=report,
            **where,
        ),
        folder,
        report,
    )


def _work(start: Callable[[], object], folder: Path, report: bool) -> None:
    """Do the work and print its summary, which a run with failed tasks has too."""
    from campaign.api import TasksFailed

    gc.freeze()  # the scheduler's garbage collections need not walk all that was imported
    failure = None
    try:
        start()
    except TasksFailed as error:
        failure = error
    except KeyboardInterrupt:
        again = shlex.join(["pta-campaign", *sys.argv[1:]])
        raise RunError(
            f"interrupted. Finished work is kept. To go on, run the same again:\n    {again}"
        ) from None
    summary(folder)
    if report:
        print(f"\nReport: {folder / 'report.html'}")
    elif (folder / "report.html").exists():
        print("report.html is of an earlier run; `report` writes it again.", file=sys.stderr)
    if failure:
        raise failure


def main() -> None:
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app(prog_name="pta-campaign")
    except (InputError, RunError) as error:
        print(f"pta-campaign: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
