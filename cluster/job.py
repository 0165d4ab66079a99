"""`python -m cluster.job`: what a batch job runs. It keeps workers until its time is up."""

import argparse
import os
import signal
import sys
import time
from contextlib import closing
from pathlib import Path

from cluster.credentials import Credentials
from cluster.exceptions import ClusterError
from cluster.resources import granted_cpus, granted_memory
from cluster.worker_processes import WorkerProcesses

_SETTLED_SECONDS = 20
"""A worker that has lived this long did not die of a bad start."""
_POLL_SECONDS = 0.2


def main() -> None:
    options = _parse_arguments()
    deadline = time.monotonic() + options.lifetime
    size = min(options.processes, granted_cpus())
    if size < options.processes:
        print(f"The job was granted {size} CPUs, so it starts {size} workers.", flush=True)
    try:
        credentials = Credentials.read(options.tls) if options.tls else None
    except OSError as error:
        sys.exit(f"The run has ended, or this node does not see its folder: {error}")
    orders = {
        "scheduler": options.scheduler,
        "credentials": credentials,
        "memory_limit": min(options.memory, granted_memory()) // size,
        "interface": options.interface,
        "death_timeout": options.patience,
        "local_directory": options.local_directory,
    }

    signal.signal(signal.SIGTERM, lambda *_: sys.exit("The job was cancelled."))
    with closing(WorkerProcesses(size, options.name, options.preload, orders, log=None)) as workers:
        try:
            _keep_running(workers, deadline)
        except ClusterError as error:
            sys.exit(str(error))
        print("The workers retired." if workers.running else "The scheduler is gone.", flush=True)


def _keep_running(workers: WorkerProcesses, deadline: float) -> None:
    """Replace workers that crash, until the deadline or until all have exited by themselves."""
    first_seen: dict[str, float] = {}
    while workers.running and (now := time.monotonic()) < deadline:
        first_seen = {name: first_seen.get(name, now) for name in workers.running}
        settled = [name for name, since in first_seen.items() if now - since > _SETTLED_SECONDS]
        workers.replace_dead(settled, replace_retired=False)
        time.sleep(_POLL_SECONDS)


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scheduler")
    parser.add_argument("--name", required=True)
    parser.add_argument("--processes", type=int, required=True)
    parser.add_argument("--memory", type=int, required=True, help="bytes, for all of them")
    parser.add_argument("--lifetime", type=float, default=float("inf"), help="seconds")
    parser.add_argument("--preload", required=True, help="a module that workers import first")
    parser.add_argument("--patience", type=float, required=True, help="seconds, for the scheduler")
    parser.add_argument("--tls", type=Path, help="the folder of the run's credentials")
    parser.add_argument("--interface")
    parser.add_argument("--local-directory", type=_make_node_folder)
    return parser.parse_args()


def _make_node_folder(text: str) -> str:
    """Make the folder. Its name may hold variables such as $TMPDIR, which only the node knows."""
    folder = Path(os.path.expandvars(text)).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    return str(folder)


if __name__ == "__main__":
    main()
