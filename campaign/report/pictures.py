"""Turning a figure into a PNG, a PDF and a picture for a page.

Most of a report's time goes here. So a figure's ticks and layout are computed once for all three,
and its font is cut down beforehand.
"""

import base64
import functools
import io
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import matplotlib
from matplotlib import font_manager
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import AutoLocator, FixedFormatter, FixedLocator, LogLocator
from matplotlib.transforms import offset_copy
from PIL import Image

from campaign.figures.style import STYLE
from campaign.report.html import save
from tasks.store.disk import write_durably

_DPI = 200
_PALETTE_SIZE = 255
_AUTOMATIC = (AutoLocator, LogLocator)
"""These locators give a larger panel more ticks."""
_LABEL_ANCHORS = {"bottom": (0.5, 0), "left": (0, 0.5), "right": (1, 0.5)}
_WHOLE_FONT = "DejaVu Sans"
_CUT_FONT = "DejaVu Sans Core"
_CHARACTERS = (
    "".join(map(chr, range(0x20, 0x7F)))
    + "°±²³¹×·½µ–—‘’“”…†′″−≤≥≈√∞☉⁰⁴⁵⁶⁷⁸⁹⁻₀₁₂ΔΛΣαβγδζθιμπρσφχψω\N{ZERO WIDTH SPACE}"
)
_DROPPED_TABLES = ("FFTM", "GDEF", "GPOS", "GSUB", "MATH")
"""These tables of a font are slow to cut down for each PDF. The plain table of kerning stays."""
_POSTSCRIPT_NAME = 6
"""The number of the PostScript name in a font's table of names."""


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
    pdf = io.BytesIO()
    with _report_style():
        figure = draw()
        figure.set_dpi(_DPI)
        canvas = FigureCanvasAgg(figure)
        _lay_out(figure)
        canvas.draw()
        image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
        image = image.convert("RGB")
        figure.savefig(pdf, format="pdf", dpi=_DPI, metadata={"CreationDate": None})
    small = _encode_png(image.quantize(_PALETTE_SIZE, Image.Quantize.FASTOCTREE), compress_level=6)
    url = f"data:image/png;base64,{base64.b64encode(small).decode()}"
    return Picture(_encode_png(image, compress_level=2), pdf.getvalue(), url)


def _encode_png(image: Image.Image, compress_level: int) -> bytes:
    content = io.BytesIO()
    image.save(content, format="png", dpi=(_DPI, _DPI), compress_level=compress_level)
    return content.getvalue()


def _lay_out(figure: Figure) -> None:
    """Place the panels, ticks and labels for good.

    Left alone, Matplotlib computes and measures each axis's ticks some twenty times. Most are known
    before the layout, but automatic ones depend on the size that it gives their panel.
    """
    axes = [axis for ax in figure.axes if ax.get_visible() for axis in (ax.xaxis, ax.yaxis)]
    automatic = [axis for axis in axes if isinstance(axis.get_major_locator(), _AUTOMATIC)]
    for axis in axes:
        if axis not in automatic:
            _freeze_axis(axis)
    ConstrainedLayoutEngine().execute(figure)
    figure.set_layout_engine(None)
    for axis in automatic:
        axis.axes.apply_aspect()
        _freeze_axis(axis)
    for axis in axes:
        # Only a power of ten at the end of the axis still needs its tick labels measured.
        if not axis.get_offset_text().get_text():
            for label in axis.get_ticklabels(which="both"):
                label.set_in_layout(False)


def _freeze_axis(axis: Axis) -> None:
    """Replace the axis's major ticks by a fixed list, and pin its label and the panel's title."""
    low, high = sorted(axis.get_view_interval())
    slack = 1e-10 * (high - low)
    places = list(axis.get_majorticklocs())
    formatter = axis.get_major_formatter()
    labels = zip(places, formatter.format_ticks(places), strict=True)
    visible = {place: label for place, label in labels if low - slack <= place <= high + slack}
    fixed = FixedFormatter(list(visible.values()))
    fixed.set_offset_string(formatter.get_offset())
    axis.set_major_locator(FixedLocator(list(visible)))
    axis.set_major_formatter(fixed)

    ax = axis.axes
    side = axis.get_label_position()
    axis.get_tightbbox()  # places the label
    label = axis.label.get_transform().transform(axis.label.get_position())
    inches = (label - ax.transAxes.transform(_LABEL_ANCHORS[side])) / _DPI
    beside = offset_copy(ax.transAxes, ax.get_figure(root=True), *inches)
    axis.set_label_coords(*_LABEL_ANCHORS[side], beside)
    if axis.label.get_text():  # it stands farther out than the ticks
        ax.spines[side].set_in_layout(False)
    if side == "left" and not formatter.get_offset():  # a title would make way for a power of ten
        ax.set_title(ax.get_title(), y=1)


@contextmanager
def _report_style() -> Iterator[None]:
    """Use the report's style alone, since a worker would not know what a notebook has set."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        # A user's name for something may be in a script that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        matplotlib.rcdefaults()
        fonts = {"font.family": _font_families(), "text.hinting": "none"}
        matplotlib.rcParams.update(STYLE | fonts)
        yield


@functools.cache
def _font_families() -> list[str]:
    """Return DejaVu Sans cut down to the usual characters, and then the whole font for any other.

    A PDF holds the glyphs that it needs, and picking those out of six thousand adds a third to the
    time of drawing. The cut font is made once, and kept in Matplotlib's cache.
    """
    version = zlib.crc32(f"{matplotlib.__version__} {_CHARACTERS} {_DROPPED_TABLES}".encode())
    path = Path(matplotlib.get_cachedir(), f"pta-campaign-{version:08x}.ttf")
    try:
        if not path.exists():
            write_durably(path, _cut_font())
        font_manager.fontManager.addfont(path)
    except (OSError, RuntimeError):  # the cache is full or damaged, which only costs time
        return [_WHOLE_FONT]
    return [_CUT_FONT, _WHOLE_FONT]


def _cut_font() -> bytes:
    from fontTools import subset

    options = subset.Options(notdef_outline=True, name_IDs=["*"], glyph_names=True, hinting=False)
    options.drop_tables += _DROPPED_TABLES
    options.legacy_kern = True
    content = io.BytesIO()
    whole = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    with subset.load_font(str(whole), options, dontLoadGlyphNames=False) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(text=_CHARACTERS)
        subsetter.subset(font)
        for record in font["name"].names:
            if record.toUnicode() == _WHOLE_FONT:
                record.string = _CUT_FONT
            elif record.nameID == _POSTSCRIPT_NAME:
                record.string = _CUT_FONT.replace(" ", "")
        font.save(content)
    return content.getvalue()
