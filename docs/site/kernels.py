"""The notebooks' kernels talk through files in a private folder, and open no port."""

import tempfile
from typing import Any

import jupyter_client
from sphinx.application import Sphinx


def setup(app: Sphinx) -> dict[str, bool]:
    folder = tempfile.TemporaryDirectory()

    class OverFiles(jupyter_client.AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            super().__init__(transport="ipc", ip=f"{folder.name}/kernel", **options)

    jupyter_client.AsyncKernelManager = OverFiles  # MyST-NB has no setting for it
    app.connect("build-finished", lambda *_: folder.cleanup())
    return {"parallel_read_safe": False}
