"""`python -m cluster.worker`: one single-threaded Dask worker, started by `WorkerProcesses`."""

import argparse
import asyncio
import importlib
import json
import logging
import os
import shutil
import signal
import sys
import tempfile
import threading
from pathlib import Path

from cluster.startup import collect_garbage_seldom, imports_are_done

_BATCH_SECONDS = 0.04
"""A worker's messages to the scheduler are gathered for so long. Dask's own 2 ms would send one for
each task, and the sending costs both ends more than the bookkeeping does."""


def main() -> None:
    collect_garbage_seldom()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the driver's to handle
    match sys.argv[1:]:
        case ["--stand-by", preload]:
            options = _parse_arguments(_stand_by(preload))
        case arguments:
            options = _parse_arguments(arguments)
    scratch = tempfile.mkdtemp(prefix="pta-campaign-", dir=options.local_directory)
    threading.Thread(target=_exit_with_parent, args=(scratch,), daemon=True).start()
    try:
        asyncio.run(_serve(options, scratch))
    except TimeoutError:
        print(f"No scheduler answered at {options.scheduler}.", file=sys.stderr)
    except Exception:
        logging.exception("worker %s failed", options.name)
        _exit_now(scratch, 1)
    _exit_now(scratch, 0)


def _stand_by(preload: str) -> list[str]:
    """Import, and then wait for the arguments and for the file to log to."""
    for module in ("distributed", preload):
        importlib.import_module(module)
    if not (line := sys.stdin.readline()):
        sys.exit()  # the driver has gone
    orders = json.loads(line)
    with Path(orders["log"]).open("ab") as log:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(log.fileno(), stream.fileno())
    return orders["arguments"]


def _parse_arguments(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scheduler")
    parser.add_argument("--name", required=True)
    parser.add_argument("--memory", type=int, required=True, help="bytes")
    parser.add_argument("--preload", action="append", default=[], help="a module to import first")
    parser.add_argument("--host")
    parser.add_argument("--interface")
    parser.add_argument("--tls", type=Path, help="the folder of the run's credentials")
    parser.add_argument(
        "--patience", type=float, default=60, help="seconds to wait for a scheduler"
    )
    parser.add_argument("--local-directory", type=_node_folder)
    return parser.parse_args(arguments)


def _node_folder(text: str) -> Path:
    """Make the folder. Its name may hold variables such as $TMPDIR, which only the node knows."""
    folder = Path(os.path.expandvars(text)).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    return folder


async def _serve(options: argparse.Namespace, scratch: str) -> None:
    import dask
    from distributed import Worker

    from cluster import credentials

    for module in options.preload:
        importlib.import_module(module)
    imports_are_done()
    # Near its memory limit Dask would pause the worker, and wait for ever: it has nothing to spill.
    dask.config.set(
        {"distributed.worker.memory.pause": False, "distributed.worker.profile.enabled": False}
    )
    async with Worker(
        options.scheduler,
        name=options.name,
        nthreads=1,
        memory_limit=options.memory,
        host=options.host,
        interface=options.interface,
        security=credentials.load(options.tls) if options.tls else None,
        dashboard=False,
        dashboard_address="127.0.0.1:0",
        death_timeout=options.patience,
        local_directory=scratch,
    ) as worker:
        worker.batched_stream.interval = _BATCH_SECONDS
        await worker.finished()


def _exit_with_parent(scratch: str) -> None:
    """The read returns when the parent's end of the pipe closes."""
    os.read(sys.stdin.fileno(), 1)
    _exit_now(scratch, 0)


def _exit_now(scratch: str, status: int) -> None:
    """Do not wait for the running task: records are written atomically, and it is run again."""
    shutil.rmtree(scratch, ignore_errors=True)
    sys.stderr.flush()
    os._exit(status)


if __name__ == "__main__":
    main()
