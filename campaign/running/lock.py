"""One driver to a folder, on any file system.

Locks are numbered files, and the highest number holds. Taking over a dead driver's lock means
creating the next number, which only one of two rivals can do. The holder touches its file every
few seconds, and writes its rate there for `status`.
"""

import json
import os
import secrets
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from tasks.errors import InputError, RunError

PREFIX = ".driver-"
STALE_SECONDS = 120
"""A lock from another host is taken over when it has not been touched for this long."""
_BEAT_SECONDS = 2
_JOB_VARIABLES = ("SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "JOB_ID")


class Holder(NamedTuple):
    number: int
    about: dict[str, Any]
    silent_seconds: float

    @property
    def is_here(self) -> bool:
        return self.about.get("machine") == _machine()

    @property
    def alive(self) -> bool:
        if not self.about:  # cut off as it was being written, or being written right now
            return self.silent_seconds < 1
        if not self.is_here:
            return self.silent_seconds < STALE_SECONDS
        try:
            process = psutil.Process(self.about["pid"])
            return (
                _birth(process) == self.about["birth"] and process.status() != psutil.STATUS_ZOMBIE
            )
        except psutil.NoSuchProcess:
            return False

    def __str__(self) -> str:
        if not self.about:
            return "a process that is starting"
        job = f"batch job {self.about['job']}, " if self.about.get("job") else ""
        return job + "process {pid} of {user} on {host}, since {since}".format(**self.about)


def holder(folder: Path) -> Holder | None:
    """Whoever took the lock last, dead or alive."""
    numbers = [path.name.removeprefix(PREFIX) for path in folder.glob(f"{PREFIX}*")]
    for number in sorted(map(int, filter(str.isdecimal, numbers)), reverse=True):
        path = folder / f"{PREFIX}{number}"
        with suppress(FileNotFoundError), path.open() as file:  # opening makes NFS look again
            silent, text = time.time() - os.fstat(file.fileno()).st_mtime, file.read()
            return Holder(number, json.loads(text) if text.endswith("}") else {}, silent)
    return None


class Lock:
    def __init__(self, folder: Path) -> None:
        last = holder(folder)
        if last and not last.about and last.alive:
            time.sleep(1)
            last = holder(folder)
        if last and last.alive:
            wait = (
                ""
                if last.is_here
                else (
                    f" If it has died, its lock lapses {STALE_SECONDS} s after its last sign of "
                    f"life ({last.silent_seconds:.0f} s ago)."
                )
            )
            raise InputError(f"{folder} is in use by {last}. Wait for it, or stop it.{wait}")
        self._path = folder / f"{PREFIX}{last.number + 1 if last else 0}"
        self._about = _about_me()
        try:
            self._path.touch(exist_ok=False)
        except FileExistsError:
            raise InputError(
                f"{folder} is in use by {holder(folder)}. Wait for it, or stop it."
            ) from None
        try:
            self._path.write_text(json.dumps(self._about))
        except OSError:
            self._path.unlink()
            raise
        for path in folder.glob(f"{PREFIX}*"):
            if path != self._path:
                path.unlink(missing_ok=True)
        self.rate: float | None = None
        """Tasks a second, for `status` to show."""
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._beat, daemon=True)
        self._heart.start()

    @property
    def held(self) -> bool:
        last = holder(self._path.parent)
        return last is not None and last.about.get("token") == self._about["token"]

    def confirm(self) -> None:
        """Call before writing: a driver that was suspended for long may have been replaced."""
        if not self.held:
            raise RunError(f"another driver has taken over {self._path.parent}, so this one stops.")

    def close(self) -> None:
        self._released.set()
        self._heart.join()
        with suppress(OSError):
            if self.held:
                self._path.unlink()

    def _beat(self) -> None:
        draft = self._path.with_name(f"{self._path.name}.{self._about['token']}")
        while not self._released.wait(_BEAT_SECONDS):
            try:
                if self.held:
                    os.utime(self._path)  # works on a full disk too
                    draft.write_text(json.dumps(self._about | {"rate": self.rate}))
                    draft.replace(self._path)
            except OSError:
                with suppress(OSError):
                    draft.unlink()


def _about_me() -> dict[str, Any]:
    me = psutil.Process()
    return {
        "token": secrets.token_hex(8),
        "machine": _machine(),
        "pid": me.pid,
        "birth": _birth(me),
        "user": me.username(),
        "host": socket.gethostname(),
        "job": next(filter(None, map(os.environ.get, _JOB_VARIABLES)), None),
        "since": time.strftime("%Y-%m-%d %H:%M:%S"),
    }


def _birth(process: psutil.Process) -> float:
    """Seconds after boot, which tells a process from a later one with its number."""
    with suppress(OSError):  # Linux: ticks, which no change of the clock can move
        return float(Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[19])
    return process.create_time()


def _machine() -> str:
    """Containers may share a host name, and yet not see each other's processes."""
    with suppress(OSError):
        return f"{socket.gethostname()} {Path('/proc/self/ns/pid').readlink()}"
    return socket.gethostname()
