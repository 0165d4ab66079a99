"""Turning figures and tables into one page that needs no other file."""

import base64
import io
import warnings
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure
from PIL import Image

from campaign.figures.style import STYLE
from tasks.errors import RunError
from tasks.store.disk import write_durably

_DPI = 200


def picture(figure: Figure, stem: Path | None = None) -> str:
    """The figure as a data address. With a `stem`, it is also saved there as PNG and PDF."""
    raster, vector, small = io.BytesIO(), io.BytesIO(), io.BytesIO()
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing"
        )  # a name in a script that the font lacks
        figure.savefig(raster, format="png", dpi=_DPI, pil_kwargs={"compress_level": 3})
        if stem:
            figure.set_layout_engine(None)  # the layout is the slow part, and is done
            figure.savefig(vector, format="pdf", dpi=_DPI, metadata={"CreationDate": None})
            save(stem.with_name(f"{stem.name}.png"), raster.getvalue())
            save(stem.with_name(f"{stem.name}.pdf"), vector.getvalue())
    Image.open(raster).convert("RGB").quantize(255, Image.Quantize.FASTOCTREE).save(
        small, format="png"
    )
    return "data:image/png;base64," + base64.b64encode(small.getvalue()).decode()


def write(path: Path, **content: Any) -> Path:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("campaign.report", "."), autoescape=True
    )
    save(path, environment.get_template("page.html").render(content).encode())
    return path


def save(path: Path, content: bytes) -> None:
    try:
        write_durably(path, content)
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror}. The results themselves are safe."
        ) from None
