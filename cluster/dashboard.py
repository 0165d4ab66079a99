"""The Dask dashboard: a token that keeps other users out, and the campaign's page on it.

The driver publishes a small summary as scheduler metadata, under the run's token. The scheduler
hands it out as JSON to a browser that knows the token, and the browser does the drawing.
"""

import json
import logging
import secrets
from importlib import resources
from typing import Any

from distributed import Client, Scheduler, SchedulerPlugin
from tornado import httputil, routing, web

from cluster.exceptions import ClusterError

log = logging.getLogger("campaign")

PAGE = "campaign"
_NAME = "pta-campaign"
_TOKEN_HEADER = "Campaign-Token"


def new_token() -> str:
    return secrets.token_hex(16)


def install(client: Client) -> None:
    """Add the campaign's page to the dashboard of the client's scheduler."""
    try:
        client.register_plugin(_CampaignPlugin())
    except AttributeError as error:  # the scheduler has another version of Dask or of this package
        log.warning("This scheduler's dashboard cannot show the campaign's page: %s", error)
    except ImportError as error:
        raise ClusterError(
            f"the scheduler cannot import pta-campaign ({error}). Install it for the scheduler's "
            "Python."
        ) from None


def publish(client: Client, token: str, state: dict[str, Any]) -> None:
    client.set_metadata([_NAME, token], json.dumps(state, allow_nan=False))


class PrivateScheduler(Scheduler):
    """A scheduler whose whole dashboard lies under /TOKEN/.

    Dask's own `http_prefix` would hide nothing, since / redirects to it.
    """

    def __init__(self, token: str, **options: Any) -> None:
        from distributed.dashboard.scheduler import template_variables

        super().__init__(**options)  # it answers no request before this method has returned
        self.http_server.request_callback = _Gate(token, self.http_application)
        template_variables(self)["pages"].insert(1, PAGE)


class _Gate(routing.Router):
    """Passes on the requests whose path begins with the token, and refuses all others."""

    def __init__(self, token: str, dashboard: web.Application) -> None:
        self._token = token
        self._dashboard = dashboard
        # A mistyped address may hold the token, so refusals are not logged.
        self._refusal = web.Application(default_handler_class=_Refusal, log_function=lambda _: None)

    def find_handler(
        self, request: httputil.HTTPServerRequest, **options: Any
    ) -> httputil.HTTPMessageDelegate:
        prefix = f"/{self._token}/"
        if not secrets.compare_digest(request.path[: len(prefix)].encode(), prefix.encode()):
            return self._refusal.find_handler(request, **options)
        # Dask's links are relative, so it need not know the token, and then cannot log it.
        request.path = request.path.replace(prefix, "/", 1)
        request.uri = str(request.uri).replace(prefix, "/", 1)
        request.headers[_TOKEN_HEADER] = self._token
        if request.path == "/":  # Dask's own redirection is absolute, and would lose the token
            target = {"url": "status", "permanent": False}
            return self._dashboard.get_handler_delegate(request, web.RedirectHandler, target)
        return self._dashboard.find_handler(request, **options)


class _Refusal(web.RequestHandler):
    def prepare(self) -> None:
        self.set_status(403)
        self.finish("Open the whole address that the run printed.")


class _CampaignPlugin(SchedulerPlugin):
    name = _NAME
    idempotent = True

    async def start(self, scheduler: Scheduler) -> None:
        page = rf".*/{PAGE}", _Page
        state = rf".*/{PAGE}\.json", _State, {"scheduler": scheduler}
        scheduler.http_application.add_handlers(r".*", [page, state])


class _Page(web.RequestHandler):
    def get(self) -> None:
        self.write(resources.files("cluster").joinpath("dashboard.html").read_text("utf-8"))


class _State(web.RequestHandler):
    def initialize(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler

    def get(self) -> None:
        token = self.request.headers.get(_TOKEN_HEADER, "")
        self.set_header("Content-Type", "application/json")
        self.set_header("Cache-Control", "no-store")
        self.write(self._scheduler.get_metadata([_NAME, token], default="null"))
