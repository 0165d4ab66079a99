"""A link to a file of the clone leads to a page with its text.

If the link's own text is a name, like [`Basis.fp`](../tasks/reduction/basis.py), it leads to that
definition, and a name that the file lacks is a warning.
"""

import ast
import re
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer, TextLexer
from sphinx.application import Sphinx
from sphinx.util import logging

LINK = re.compile(r"\[(`?)([^\[\]`]+)\1\]\(((?!https?:)[^)#]*(?:\.py|\.cff|LICENSE))\)")
_FOLDER = "source"
log = logging.getLogger(__name__)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _redirect)
    app.connect("html-collect-pages", _pages)
    return {"parallel_read_safe": True}


def _redirect(app: Sphinx, name: str, source: list[str]) -> None:
    def rewrite_link(link: re.Match[str]) -> str:
        is_code, text, target = link.groups()
        file = _linked_file(app, name, target)
        if not file.exists():
            return link[0]  # MyST warns of it
        url = "../" * name.count("/") + f"{_page_name(app, file)}.html"
        if is_code and not text.endswith(".py"):
            line = definition_line(file, text)
            if line is None:
                log.warning("%s defines no %s", target, text, location=name)
            url += f"#line-{line}"
        label = f'<code class="literal">{escape(text)}</code>' if is_code else escape(text)
        return f'<a href="{url}">{label.replace("_", "&#95;")}</a>'

    if app.env.doc2path(name).suffix == ".md":
        source[0] = LINK.sub(rewrite_link, source[0])


def definition_line(file: Path, dotted_name: str) -> int | None:
    """Return the line that defines a function, a class or a method, if the file has it."""
    node: Any = ast.parse(file.read_text(encoding="utf-8"))
    for name in dotted_name.split("."):
        node = next((each for each in node.body if getattr(each, "name", None) == name), None)
        if node is None:
            return None
    return node.lineno


def _pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    files = {
        _linked_file(app, name, target)
        for name in app.env.found_docs
        for *_, target in LINK.findall(app.env.doc2path(name).read_text(encoding="utf-8"))
    }
    for file in sorted(filter(Path.exists, files)):
        lexer = PythonLexer() if file.suffix == ".py" else TextLexer()
        text = highlight(file.read_text(encoding="utf-8"), lexer, HtmlFormatter(linespans="line"))
        title = escape(file.relative_to(app.srcdir).as_posix())
        body = f'<h1>{title}</h1><div class="source">{text}</div>'
        yield _page_name(app, file), {"title": title, "body": body}, "page.html"


def _linked_file(app: Sphinx, page: str, target: str) -> Path:
    return (app.srcdir / page).parent.joinpath(target).resolve()


def _page_name(app: Sphinx, file: Path) -> str:
    return f"{_FOLDER}/{file.relative_to(app.srcdir).as_posix()}"
