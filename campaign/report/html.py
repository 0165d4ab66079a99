"""Turning figures and tables into one page that needs no other file."""

import base64
import io
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import matplotlib
from matplotlib.figure import Figure
from PIL import Image

from campaign.figures.style import STYLE
from campaign.terminal import Table
from tasks.errors import RunError
from tasks.store.disk import write_durably

_DPI = 200
_PALETTE_SIZE = 255


class Section(NamedTuple):
    figures: list[dict[str, str]]
    """Each has an `image` and a `caption`, and the `stem` of its files if it has any."""
    tables: list[Table]


def picture(figure: Figure, stem: Path | None = None) -> str:
    """The figure as a `data:` URL. With a `stem`, it is also saved there as PNG and PDF."""
    png = io.BytesIO()
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        # A user's name for something may be in a script that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(png, format="png", dpi=_DPI, pil_kwargs={"compress_level": 3})
        if stem:
            pdf = io.BytesIO()
            figure.set_layout_engine(None)  # the layout is the slow part, and is done
            figure.savefig(pdf, format="pdf", dpi=_DPI, metadata={"CreationDate": None})
            save(stem.with_name(f"{stem.name}.png"), png.getvalue())
            save(stem.with_name(f"{stem.name}.pdf"), pdf.getvalue())
    return "data:image/png;base64," + base64.b64encode(_with_palette(png)).decode()


def _with_palette(png: io.BytesIO) -> bytes:
    """The same picture in fewer colours, which keeps the page small."""
    image = Image.open(png).convert("RGB").quantize(_PALETTE_SIZE, Image.Quantize.FASTOCTREE)
    smaller = io.BytesIO()
    image.save(smaller, format="png")
    return smaller.getvalue()


def write(path: Path, **content: Any) -> Path:
    """Fill the template `page.html` with `content`, and save it."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("campaign.report", "."), autoescape=True
    )
    page = environment.get_template("page.html").render(content)
    save(path, page.encode())
    return path


def save(path: Path, content: bytes) -> None:
    try:
        write_durably(path, content)
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror}. The results themselves are safe."
        ) from None
