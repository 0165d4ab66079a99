"""The site's navigation is the list in docs/README.md, and its front page is the README."""

import os
import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

_CONTENTS = Path("docs/README.md")
_PART = re.compile(r"^## (.+)\n((?:(?!## ).*\n)*)", re.MULTILINE)
_PAGE = re.compile(r"^\| \[(.+?)\]\((.+?)\)", re.MULTILINE)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _add_navigation)
    app.connect("env-get-outdated", lambda app, *_: [app.config.root_doc])
    app.connect("build-finished", _copy_front_page)
    return {"parallel_read_safe": True}


def _add_navigation(app: Sphinx, name: str, source: list[str]) -> None:
    if name != app.config.root_doc:
        return
    source[0] += _tree("", [f"Contents <{_CONTENTS}>"])
    for caption, part in _PART.findall((app.srcdir / _CONTENTS).read_text(encoding="utf-8")):
        pages = [
            f"{title.replace('`', '')} <{os.path.normpath(_CONTENTS.parent / path)}>"
            for title, path in _PAGE.findall(part)
        ]
        source[0] += _tree(f":caption: {caption}\n", pages)


def _tree(options: str, pages: list[str]) -> str:
    return "\n```{toctree}\n:hidden:\n" + options + "\n" + "\n".join(pages) + "\n```\n"


def _copy_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")
