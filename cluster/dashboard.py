"""The campaign's page on the Dask dashboard.

The driver publishes a small summary as scheduler metadata. The scheduler only hands that out as
JSON, and the browser does the drawing.
"""

import json
import logging
import re
from importlib import resources
from typing import Any

from distributed import Client, Scheduler
from tornado import web

from cluster.exceptions import ClusterError

log = logging.getLogger("campaign")

PAGE = "campaign"
_KEY = "pta-campaign"


def install(client: Client) -> None:
    try:
        client.run_on_scheduler(_add_page)
    except AttributeError as error:  # the page relies on parts of Dask that are not public
        log.warning("This Dask's dashboard cannot show the campaign's page: %s", error)
    except ImportError as error:
        raise ClusterError(
            f"the scheduler cannot import pta-campaign ({error}). Install it for the scheduler's "
            "Python."
        ) from None


def publish(client: Client, state: dict[str, Any]) -> None:
    client.set_metadata(_KEY, json.dumps(state, allow_nan=False))


class _Page(web.RequestHandler):
    def get(self) -> None:
        self.write(resources.files("cluster").joinpath("dashboard.html").read_text("utf-8"))


class _State(web.RequestHandler):
    def initialize(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler

    def get(self) -> None:
        self.set_header("Content-Type", "application/json")
        self.set_header("Cache-Control", "no-store")
        self.write(self._scheduler.get_metadata([_KEY], default="null"))


class _NavigationLink(web.OutputTransform):
    """Dask has no way to add a page to its navigation, so the link goes in as its pages go out."""

    def transform_first_chunk(
        self, status_code: int, headers: Any, chunk: bytes, finishing: bool
    ) -> tuple[int, Any, bytes]:
        if finishing and chunk and headers.get("Content-Type", "").startswith("text/html"):
            link = f'</li><li><a href="{PAGE}">Campaign</a>'.encode()
            chunk = re.sub(rb'<a href="status">Status</a>', rb"\g<0>" + link, chunk, count=1)
            headers["Content-Length"] = str(len(chunk))
        return status_code, headers, chunk


def _add_page(dask_scheduler: Scheduler) -> None:
    """Runs on the scheduler, which Dask passes to an argument of this name."""
    if _KEY in dask_scheduler.extensions:
        return
    dask_scheduler.extensions[_KEY] = PAGE
    routes = [(rf".*/{PAGE}", _Page), (rf".*/{PAGE}\.json", _State, {"scheduler": dask_scheduler})]
    dask_scheduler.http_application.add_handlers(r".*", routes)
    for application in dask_scheduler.http_application.applications:
        application.add_transform(_NavigationLink)
