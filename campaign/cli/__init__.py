"""The `pta-campaign` command, with one module for each of its commands.

A command imports what it needs only when it runs, so that `--help` is quick.
"""

import atexit
import gc
import sys
from typing import Annotated

import typer

import tasks
from campaign.cli import (
    analyze,
    compare,
    hosts,
    init,
    inspect,
    noise,
    refine,
    report,
    run,
    search,
    simulate,
    skymap,
    status,
    submit,
    summary,
    target,
    upper_limits,
)
from tasks.errors import InputError, RunError

_COMMANDS = (
    init,
    run,
    status,
    summary,
    report,
    refine,
    submit,
    compare,
    simulate,
    inspect,
    noise,
    analyze,
    target,
    hosts,
    search,
    skymap,
    upper_limits,
)

app = typer.Typer(
    cls=submit.SubmittingGroup,
    help="Detect and locate continuous gravitational waves in pulsar timing array data.",
    epilog="Example: pta-campaign run paper --out runs/paper",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for module in _COMMANDS:
    name = module.__name__.rpartition(".")[2].replace("_", "-")
    app.command(name, epilog=f"Example: pta-campaign {name} {module.EXAMPLE}")(module.command)


def _version(asked: bool) -> None:
    if asked:
        print(f"pta-campaign {tasks.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # Python's own collections would take a fifth of the imports' time, and delay the exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app(prog_name="pta-campaign")
    except MemoryError as error:
        detail = f" ({error})" if str(error) else ""
        sys.exit(
            f"pta-campaign: the memory ran out{detail}. Finished work is kept. Run the same "
            "command with more memory, or ask for less."
        )
    except (InputError, RunError) as error:
        print(f"pta-campaign: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
