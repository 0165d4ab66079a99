"""TLS credentials made for one run. Whoever can read them can run code as the user."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from distributed import Security


@contextmanager
def temporary(folder: Path) -> Iterator[Security]:
    """A new key and certificate in `folder`, for the user alone, removed afterwards."""
    made = Security.temporary()
    shutil.rmtree(folder, ignore_errors=True)  # those of a driver that was killed
    folder.mkdir(mode=0o700)
    try:
        _write_private(folder / "key.pem", made.tls_worker_key)
        _write_private(folder / "certificate.pem", made.tls_worker_cert)
        yield load(folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def load(folder: Path) -> Security:
    """Every party proves itself with the one self-signed certificate, and trusts only that."""
    key = (folder / "key.pem").read_text()
    certificate = (folder / "certificate.pem").read_text()
    roles = ("client", "scheduler", "worker")
    return Security(
        require_encryption=True,
        tls_ca_file=certificate,
        **{f"tls_{role}_key": key for role in roles},
        **{f"tls_{role}_cert": certificate for role in roles},
    )


def _write_private(path: Path, text: str) -> None:
    """The file is the user's alone from the moment it exists."""
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o600)
    with os.fdopen(descriptor, "w") as file:
        file.write(text)
