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
        for name, text in {
            "key.pem": made.tls_worker_key,
            "certificate.pem": made.tls_worker_cert,
        }.items():
            with os.fdopen(os.open(folder / name, os.O_WRONLY | os.O_CREAT, 0o600), "w") as file:
                file.write(text)
        yield load(folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def load(folder: Path) -> Security:
    """Every party proves itself with the one self-signed certificate, and trusts only that."""
    key, certificate = (folder / "key.pem").read_text(), (folder / "certificate.pem").read_text()
    roles = ("client", "scheduler", "worker")
    return Security(
        require_encryption=True,
        tls_ca_file=certificate,
        **{f"tls_{role}_key": key for role in roles},
        **{f"tls_{role}_cert": certificate for role in roles},
    )
