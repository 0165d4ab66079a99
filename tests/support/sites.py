"""A site, a campaign slow enough to be interrupted, and clients that have no credentials."""

import http.client
import os
import socket
import ssl
import subprocess
from contextlib import closing

import pytest
from distributed.comm import get_address_host_port
from helpers import small

from cluster.credentials import Credentials

ODD_NAME = 'it\'s a $HOME "run"'
LATIN_1 = os.fsdecode(b"donn\xe9es")
SLURM = {
    "kind": "slurm",
    "jobs": 1,
    "cores": 1,
    "memory": "2 GB",
    "walltime": "00:10:00",
    "interface": "lo",
}
SLOW = small(search__statistic="faulty:ALWAYS", scenario__noise__realizations=300)
"""With FAULT=slow, half a minute of tasks that use no CPU."""
REFUSAL = 403, b"Open the whole address that the run printed."
TLS_ALERT = b"\x15\x03"


def on_slurm(test):
    """Mark a test that cancels and counts the user's jobs, and so needs a Slurm of its own."""
    reason = "needs the throw-away Slurm that .ci/run starts"
    for mark in (
        pytest.mark.slow,
        pytest.mark.xdist_group("slurm"),
        pytest.mark.skipif(not os.environ.get("PTA_CAMPAIGN_TEST_SLURM"), reason=reason),
    ):
        test = mark(test)
    return test


def jobs(*options):
    return subprocess.run(
        ["squeue", "-h", "-o", "%i", *options], capture_output=True, text=True, check=True
    ).stdout.split()


def greeting(address, security=None, tls=True):
    """Return the first bytes that a server sends. Dask greets each client that it accepts."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if security:
        context = security.get_connection_args("client")["ssl_context"]
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE  # only the server's check is tested
    plain = socket.create_connection(get_address_host_port(address), timeout=60)
    try:
        with context.wrap_socket(plain) if tls else plain as connection:
            if not tls:
                connection.sendall(b"plain text")
            return connection.recv(1000)
    except (ssl.SSLError, ConnectionError):
        return b""


def fetch(port, path, method="GET", headers=None):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request(method, path, headers=headers or {})
        response = connection.getresponse()
        return response.status, response.read()


def assert_strangers_get_no_answer(address):
    assert greeting(address, tls=False)[:2] in (b"", TLS_ALERT)
    assert greeting(address) == b""
    assert greeting(address, Credentials.generate().security()) == b""
