"""`python -m cluster.worker MODULE`: one single-threaded Dask worker.

It imports MODULE, and then reads its orders from `WorkerProcesses` on standard input. A command
line would show the credentials to every user of the machine.
"""

import asyncio
import gc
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
from typing import Any

_BATCH_SECONDS = 0.04
"""A worker's messages to the scheduler are gathered for so long. Dask's own 2 ms would send one for
each task, and the sending costs both ends more than the bookkeeping does."""
_CONFIG = {
    # Near its memory limit Dask would pause the worker, and wait for ever: it has nothing to spill.
    "distributed.worker.memory.pause": False,
    "distributed.worker.profile.enabled": False,
}


def main(preload: str) -> None:
    gc.set_threshold(50_000)  # at Python's own 700, collections take a fifth of the imports' time
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the driver's to handle
    for module in ("distributed", preload):
        importlib.import_module(module)
    if not (line := sys.stdin.readline()):
        return  # the driver has gone
    orders = json.loads(line)
    if log := orders.pop("log"):
        _redirect_output(Path(log))
    scratch = tempfile.mkdtemp(prefix="pta-campaign-", dir=orders.pop("local_directory", None))
    threading.Thread(target=_exit_with_parent, args=(scratch,), daemon=True).start()
    try:
        asyncio.run(_serve(local_directory=scratch, **orders))
    except TimeoutError:
        print(f"No scheduler answered at {orders['scheduler']}.", file=sys.stderr)
    except Exception:
        logging.exception("worker %s failed", orders["name"])
        _exit_now(scratch, 1)
    _exit_now(scratch, 0)


async def _serve(scheduler: str, credentials: list[str] | None, **options: Any) -> None:
    import dask
    from distributed import Worker

    from cluster.credentials import Credentials

    class PrivateWorker(Worker):
        def start_http_server(self, *arguments: Any, **keywords: Any) -> None:
            """Start none: it would answer any user of the machine, and Dask has no switch."""

    dask.config.set(_CONFIG)
    security = Credentials(*credentials).security() if credentials else None
    async with PrivateWorker(scheduler, nthreads=1, security=security, **options) as worker:
        worker.batched_stream.interval = _BATCH_SECONDS
        await worker.finished()


def _redirect_output(log: Path) -> None:
    with log.open("ab") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())


def _exit_with_parent(scratch: str) -> None:
    """Exit when the parent's end of the pipe closes, which ends the read."""
    os.read(sys.stdin.fileno(), 1)
    _exit_now(scratch, 0)


def _exit_now(scratch: str, status: int) -> None:
    """Do not wait for the running task: records are written atomically, and it is run again."""
    shutil.rmtree(scratch, ignore_errors=True)
    sys.stderr.flush()
    os._exit(status)


if __name__ == "__main__":
    main(sys.argv[1])
