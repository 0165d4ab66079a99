"""Turning figures into files, and into pictures for a page."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from campaign.figures.style import STYLE
from campaign.report.font import font_families
from campaign.report.html import save
from campaign.report.ticks import remember_ticks

_DPI = 200
_PALETTE_SIZE = 255


class Picture(NamedTuple):
    """A figure as the content of its two files, and as a `data:` URL for a page."""

    png: bytes
    pdf: bytes
    url: str

    def save(self, stem: Path) -> None:
        save(stem.with_name(f"{stem.name}.png"), self.png)
        save(stem.with_name(f"{stem.name}.pdf"), self.pdf)


def render(draw: Callable[[], Figure]) -> Picture:
    """Draw a figure in the report's style."""
    with _in_the_reports_style():
        figure = draw()
        remember_ticks(figure)
        figure.set_dpi(_DPI)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
        image = image.convert("RGB")
        figure.set_layout_engine(None)  # the layout is the slow part, and is done
        pdf = io.BytesIO()
        figure.savefig(pdf, format="pdf", dpi=_DPI, metadata={"CreationDate": None})
    in_fewer_colours = image.quantize(_PALETTE_SIZE, Image.Quantize.FASTOCTREE)
    content = base64.b64encode(_png(in_fewer_colours, compress_level=6)).decode()
    return Picture(
        _png(image, compress_level=2), pdf.getvalue(), f"data:image/png;base64,{content}"
    )


def picture(draw: Callable[[], Figure], stem: Path | None = None) -> str:
    """Return the figure as a `data:` URL. With a `stem`, also save it there as PNG and PDF."""
    rendered = render(draw)
    if stem:
        rendered.save(stem)
    return rendered.url


@contextmanager
def _in_the_reports_style() -> Iterator[None]:
    """What a notebook has set is left out, since a worker would not know of it."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        # A user's name for something may be in a script that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(STYLE | {"font.family": font_families(), "text.hinting": "none"})
        yield


def _png(image: Image.Image, compress_level: int) -> bytes:
    content = io.BytesIO()
    image.save(content, format="png", dpi=(_DPI, _DPI), compress_level=compress_level)
    return content.getvalue()
