"""One driver to a folder, on any file system.

Locks are numbered files, and the highest number holds. Taking over a dead driver's lock means
creating the next number, which only one of two competing drivers can do. The holder touches its
file every few seconds as a heartbeat, and writes its rate there for `status`. The file server
stamps it, so its age is judged by that server's clock.
"""

import json
import os
import secrets
import socket
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import psutil

from tasks.errors import InputError, RunError

PREFIX = ".driver-"
STALE_SECONDS = 120
"""A lock from another host is taken over when it has not been touched for this long."""
_HEARTBEAT_SECONDS = 2
_LISTENING_SECONDS = 2.5 * _HEARTBEAT_SECONDS
_WRITING_SECONDS = 1
"""A lock that stays incomplete for this long was left by a driver that died writing it."""
_JOB_VARIABLES = ("SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "JOB_ID")
_START_TIME_FIELD = 19
"""The place of `starttime` in /proc/PID/stat, among the fields after the command's name."""


@dataclass(frozen=True)
class Holder:
    number: int
    about: dict[str, Any]
    """What the lock file says; empty if the file is incomplete."""
    path: Path
    touched: float
    """The time of the last heartbeat, by the file server's clock."""

    @cached_property
    def silent_seconds(self) -> float:
        """Who may not write to the folder cannot read that clock, and listens for a heartbeat."""
        if now := server_time(self.path.parent):
            return now - self.touched
        by_our_clock = time.time() - self.touched
        return 0.0 if by_our_clock >= STALE_SECONDS and self.beats() else by_our_clock

    def beats(self) -> bool:
        """Whether the file is touched again within a few heartbeats."""
        deadline = time.monotonic() + _LISTENING_SECONDS
        while time.monotonic() < deadline:
            time.sleep(0.2)
            last = holder(self.path.parent)
            if last is None or last.touched != self.touched:
                return last is not None
        return False

    @property
    def is_here(self) -> bool:
        return self.about.get("machine") == _machine()

    @property
    def alive(self) -> bool:
        if not self.about:
            return self.silent_seconds < _WRITING_SECONDS
        if not self.is_here:
            return self.silent_seconds < STALE_SECONDS
        try:
            process = psutil.Process(self.about["pid"])
            same_process = _start_time(process) == self.about["birth"]
            return same_process and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    def __str__(self) -> str:
        if not self.about:
            return "a process that is starting"
        job = f"batch job {self.about['job']}, " if self.about.get("job") else ""
        return job + "process {pid} of {user} on {host}, since {since}".format(**self.about)


def server_time(folder: Path) -> float | None:
    """Now, by the clock that stamps the folder's files; None if no file can be made there."""
    try:
        with tempfile.TemporaryFile(dir=folder, prefix=f"{PREFIX}clock-") as file:
            return os.fstat(file.fileno()).st_mtime
    except OSError:
        return None


def holder(folder: Path) -> Holder | None:
    """Whoever took the lock last, dead or alive."""
    suffixes = [path.name.removeprefix(PREFIX) for path in folder.glob(f"{PREFIX}*")]
    numbers = [int(suffix) for suffix in suffixes if suffix.isdecimal()]
    for number in sorted(numbers, reverse=True):
        path = folder / f"{PREFIX}{number}"
        with suppress(FileNotFoundError), path.open() as file:  # opening makes NFS look again
            touched = os.fstat(file.fileno()).st_mtime
            text = file.read()
            about = json.loads(text) if text.endswith("}") else {}
            return Holder(number, about, path, touched)
    return None


class Lock:
    """Held from construction until `close`. Raises `InputError` if the folder is in use."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / f"{PREFIX}{_next_number(folder)}"
        self._about = _about_me()
        self._create_file()
        for path in folder.glob(f"{PREFIX}*"):
            if path != self._path:
                path.unlink(missing_ok=True)
        self.rate: float | None = None
        """Tasks a second, for `status` to show."""
        self._released = threading.Event()
        self._heartbeat = threading.Thread(target=self._refresh_until_released, daemon=True)
        self._heartbeat.start()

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
        self._heartbeat.join()
        with suppress(OSError):
            if self.held:
                self._path.unlink()

    def _create_file(self) -> None:
        folder = self._path.parent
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

    def _refresh_until_released(self) -> None:
        draft = self._path.with_name(f"{self._path.name}.{self._about['token']}")
        while not self._released.wait(_HEARTBEAT_SECONDS):
            try:
                if self.held:
                    os.utime(self._path)  # works on a full disk too
                    draft.write_text(json.dumps(self._about | {"rate": self.rate}))
                    draft.replace(self._path)
            except OSError:
                with suppress(OSError):
                    draft.unlink()


def _next_number(folder: Path) -> int:
    """The number for a new lock. Raises `InputError` if the last one's holder is alive."""
    last = holder(folder)
    if last and not last.about and last.alive:
        time.sleep(_WRITING_SECONDS)
        last = holder(folder)
    if last is None:
        return 0
    # Before another host's lock is taken, it gets a last chance that rests on no clock.
    if not last.alive and (last.is_here or not last.about or not last.beats()):
        return last.number + 1
    message = f"{folder} is in use by {last}. Wait for it, or stop it."
    if not last.is_here:
        message += (
            f" If it has died, its lock lapses {STALE_SECONDS} s after its last sign of life "
            f"({last.silent_seconds:.0f} s ago)."
        )
    raise InputError(message)


def _about_me() -> dict[str, Any]:
    me = psutil.Process()
    job_ids = [os.environ[name] for name in _JOB_VARIABLES if os.environ.get(name)]
    return {
        "token": secrets.token_hex(8),
        "machine": _machine(),
        "pid": me.pid,
        "birth": _start_time(me),
        "user": me.username(),
        "host": socket.gethostname(),
        "job": job_ids[0] if job_ids else None,
        "since": time.strftime("%Y-%m-%d %H:%M:%S"),
    }


def _start_time(process: psutil.Process) -> float:
    """When the process began, which tells it from a later one with the same id."""
    with suppress(OSError):  # Linux: ticks since boot, which no change of the clock can move
        stat = Path(f"/proc/{process.pid}/stat").read_text()
        _, _, after_name = stat.rpartition(")")
        return float(after_name.split()[_START_TIME_FIELD])
    return process.create_time()


def _machine() -> str:
    """The host and its PID namespace: containers may share a name, but not their processes."""
    with suppress(OSError):
        return f"{socket.gethostname()} {Path('/proc/self/ns/pid').readlink()}"
    return socket.gethostname()
