"""Equations as MathML, which browsers draw themselves. So the site needs no network."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

_FUNCTION = re.compile(r"<m[io]>(sin|cos|exp|ln|det)</m[io]>")


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
    return {"parallel_read_safe": True}


def _mathml(node: nodes.Element, display: str) -> str:
    """With the thin spaces around a function's name, which the converter leaves out."""
    text = convert(node.astext(), display=display)
    return _FUNCTION.sub(r'<mo lspace="0.17em" rspace="0.17em">\1</mo>', text)


def _inline(writer: Any, node: nodes.math) -> None:
    writer.body.append(_mathml(node, "inline"))
    raise nodes.SkipNode


def _block(writer: Any, node: nodes.math_block) -> None:
    writer.body.append(f'<div class="math">{_mathml(node, "block")}</div>')
    raise nodes.SkipNode
