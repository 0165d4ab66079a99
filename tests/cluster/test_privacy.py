"""Another user of the machine gets nothing from a run's ports, files or command lines."""

import asyncio
import json
import os
import re
import stat
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import dask
import psutil
import pytest
from distributed.comm import get_address_host_port
from distributed.dashboard.scheduler import applications
from distributed.http.utils import get_handlers
from helpers import small
from sites import REFUSAL, assert_strangers_get_no_answer, fetch, greeting
from tornado.httpclient import HTTPClientError
from tornado.websocket import websocket_connect

import campaign
from cluster import dashboard
from cluster.credentials import Credentials
from cluster.exceptions import ClusterError
from cluster.pool import Pool, local_pool

pytestmark = pytest.mark.xdist_group("privacy")


def own_processes():
    return {psutil.Process(), *psutil.Process().children(recursive=True)}


def open_ports(processes):
    sockets = [each for process in processes for each in process.net_connections()]
    return {tuple(each.laddr) for each in sockets if each.status == psutil.CONN_LISTEN}


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """A real local pool with one worker, and the addresses that it has opened."""
    logs = tmp_path_factory.mktemp("logs")
    others = own_processes() - {psutil.Process()}
    before = open_ports([psutil.Process()])
    with local_pool(1, logs, "json") as pool:
        pool.client.wait_for_workers(1, timeout=120)
        dashboard.install(pool.client)
        dashboard.publish(pool.client, pool.token, {"title": "unpublished"})
        (worker,) = pool.client.nthreads()
        yield SimpleNamespace(
            pool=pool,
            logs=logs,
            worker=worker,
            processes=own_processes() - others,
            opened=open_ports(own_processes() - others) - before,
        )


def test_a_run_listens_on_three_ports_of_loopback(local):
    dask_ports = map(get_address_host_port, [local.pool.client.scheduler.address, local.worker])
    assert local.opened == {*dask_ports, ("127.0.0.1", local.pool.dashboard_port)}
    assert {host for host, _ in local.opened} == {"127.0.0.1"}


def test_only_the_runs_certificate_gets_an_answer_from_scheduler_or_worker(local):
    client = local.pool.client
    for address in (client.scheduler.address, local.worker):
        assert_strangers_get_no_answer(address)
        assert b"pickle-protocol" in greeting(address, client.security)
    assert client.submit(abs, -1).result(timeout=60) == 1


def test_every_route_of_the_dashboard_needs_the_token(local):
    port, token = local.pool.dashboard_port, local.pool.token
    modules = [
        *dask.config.get("distributed.scheduler.http.routes"),
        "distributed.http.scheduler.api",
    ]
    routes = [route for route, *_ in get_handlers(None, modules)]
    paths = {re.sub(r"\(.*?\)", "0", route) for route in routes} | set(applications)
    assert {"/status", "/metrics", "/json/identity.json", "/info/main/logs.html"} <= paths
    paths |= {"/", "/sitemap.json", "/campaign", "/campaign.json", "/static/js/bokeh.min.js"}
    for prefix in ("", f"/{dashboard.new_token()}", f"/{token[:-1]}", f"/{token}x"):
        for path in paths:
            assert fetch(port, prefix + path) == REFUSAL, path
    assert fetch(port, "/api/v1/retire_workers", "POST") == REFUSAL
    assert b"unpublished" in fetch(port, f"/{token}/campaign.json")[1]
    for path in ("status", "info/main/workers.html", "json/counts.json"):
        assert fetch(port, f"/{token}/{path}")[0] == 200


def test_the_websockets_need_the_token(local):
    async def connect(path):
        (await websocket_connect(f"ws://127.0.0.1:{local.pool.dashboard_port}{path}")).close()

    asyncio.run(connect(f"/{local.pool.token}/eventstream"))
    for path in ("/eventstream", "/status/ws"):
        with pytest.raises(HTTPClientError, match="403"):
            asyncio.run(connect(path))


def test_no_secret_is_in_a_log_a_command_line_or_an_environment(local, caplog):
    caplog.set_level("INFO", "tornado.access")
    port, token = local.pool.dashboard_port, local.pool.token
    assert fetch(port, f"/{token}/no-such-page")[0] == 404
    assert fetch(port, f"/{token}") == REFUSAL
    texts = [path.read_text() for path in local.logs.iterdir()]
    texts += [f"{each.cmdline()} {each.environ()}" for each in local.processes]
    assert "no-such-page" in "".join(texts)
    for secret in (token, local.pool.client.security.tls_client_key.splitlines()[2]):
        assert secret not in "".join(texts)


def test_on_a_users_own_scheduler_each_runs_numbers_need_its_token(client, tmp_path, capsys):
    campaign.run(small(), tmp_path, client=client, report=False)
    address = urlsplit(re.search(r"Dashboard: (\S+)", capsys.readouterr().err)[1])

    def state(token):
        headers = {"Campaign-Token": token}
        return json.loads(fetch(address.port, "/campaign.json", headers=headers)[1])

    assert state(address.fragment)["done"] == 24
    assert state("") is None and state(Pool(client).token) is None
    assert address.fragment not in (tmp_path / "logs" / "run.log").read_text()


def test_a_batch_runs_key_is_private_and_is_removed(tmp_path, monkeypatch):
    made, folder = Credentials("key", "certificate"), tmp_path / "tls"
    umask = os.umask(0)
    try:
        with pytest.raises(KeyboardInterrupt), made.share(folder):
            modes = [stat.S_IMODE(each.stat().st_mode) for each in (folder, *folder.iterdir())]
            assert modes == [0o700, 0o600, 0o600] and Credentials.read(folder) == made
            raise KeyboardInterrupt
        monkeypatch.setattr(Path, "mkdir", lambda path, mode: os.makedirs(path))  # noqa: PTH103
        with pytest.raises(ClusterError, match="keeps permissions"), made.share(folder):
            pass
    finally:
        os.umask(umask)
    assert not folder.exists()
