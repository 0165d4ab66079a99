"""A cluster of processes on this machine, which listens on loopback only."""

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from distributed import Client

from cluster import standby
from cluster.pool import Pool, own_scheduler
from cluster.resources import granted_memory
from cluster.worker_processes import WorkerProcesses

log = logging.getLogger("campaign")


class LocalPool(Pool):
    def __init__(self, client: Client, processes: WorkerProcesses) -> None:
        super().__init__(client)
        self._processes = processes

    def scale(self, demand: int, present: set[str]) -> None:
        for name in self._processes.replace_dead(self.joined):
            log.warning("Worker %s was lost and is replaced; its tasks run again.", name)

    def why_waiting(self) -> str:
        return "Waiting for the workers to start."


@contextmanager
def local_pool(workers: int, logs: Path, preload: str) -> Iterator[Pool]:
    with own_scheduler(logs, host="127.0.0.1", protocol="tcp://", scheduler_port=0) as client:
        arguments = [client.scheduler.address, "--host", "127.0.0.1", "--preload", preload]
        arguments += ["--memory", str(granted_memory() // workers)]
        started = standby.take(workers)
        processes = WorkerProcesses(workers, "local", arguments, logs / "workers.log", started)
        with closing(processes):
            yield LocalPool(client, processes)
