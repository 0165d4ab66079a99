"""`python -m cluster.job`: what a batch job runs. It keeps workers until its time is up."""

import argparse
import signal
import sys
import time

from cluster.exceptions import ClusterError
from cluster.resources import granted_cpus, granted_memory
from cluster.worker_processes import Crew

_SETTLED_SECONDS = 20
"""A worker that has lived this long did not die of a bad start."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--name", required=True)
    parser.add_argument("--processes", type=int, required=True)
    parser.add_argument("--memory", type=int, required=True, help="bytes, for all of them")
    parser.add_argument("--lifetime", type=float, default=float("inf"), help="seconds")
    parser.add_argument("worker", nargs=argparse.REMAINDER, help="arguments of cluster.worker")
    options = parser.parse_args()
    retirement = time.monotonic() + options.lifetime
    size = min(options.processes, granted_cpus())
    if size < options.processes:
        print(f"The job was granted {size} CPUs, so it starts {size} workers.", flush=True)
    memory = min(options.memory, granted_memory()) // size
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("The job was cancelled."))
    crew = Crew(size, options.name, [*options.worker, "--memory", str(memory)], log=None)
    born: dict[str, float] = {}
    try:
        while crew.members and (now := time.monotonic()) < retirement:
            born = {name: born.get(name, now) for name in crew.members}
            settled = [name for name, birth in born.items() if now - birth > _SETTLED_SECONDS]
            crew.tend(settled, replace_retired=False)
            time.sleep(0.2)
        print("The workers retired." if crew.members else "The scheduler is gone.", flush=True)
    except ClusterError as error:
        sys.exit(str(error))
    finally:
        crew.close()


if __name__ == "__main__":
    main()
