"""The font of a report's figures: Matplotlib's own, cut down to the characters that they use.

A PDF holds the glyphs that it needs, and picking those out of DejaVu Sans's six thousand takes
longer than drawing the figure. Any other character still comes from the whole font.
"""

import functools
import io
import zlib
from pathlib import Path

import matplotlib
from matplotlib import font_manager

from tasks.store.disk import write_durably

_WHOLE = "DejaVu Sans"
_CUT = "DejaVu Sans Core"
_CHARACTERS = (
    "".join(map(chr, range(0x20, 0x7F)))
    + "°±²³¹×·½µ–—‘’“”…†′″−≤≥≈√∞☉⁰⁴⁵⁶⁷⁸⁹⁻₀₁₂ΔΛΣαβγδζθιμπρσφχψω\N{ZERO WIDTH SPACE}"
)
_DROPPED = ("FFTM", "GDEF", "GPOS", "GSUB", "MATH")
"""Tables that are slow to cut down for each PDF. The plain table of kerning stays."""
_POSTSCRIPT_NAME = 6
"""Its number in a font's table of names."""


@functools.cache
def font_families() -> list[str]:
    """For Matplotlib's `font.family`. The cut font is made once, and kept in Matplotlib's cache."""
    version = zlib.crc32(f"{matplotlib.__version__} {_CHARACTERS} {_DROPPED}".encode())
    path = Path(matplotlib.get_cachedir(), f"pta-campaign-{version:08x}.ttf")
    try:
        if not path.exists():
            write_durably(path, _cut_font())
        font_manager.fontManager.addfont(path)
    except (OSError, RuntimeError):  # the cache is full or damaged, which only costs time
        return [_WHOLE]
    return [_CUT, _WHOLE]


def _cut_font() -> bytes:
    from fontTools import subset

    options = subset.Options(notdef_outline=True, name_IDs=["*"], glyph_names=True, hinting=False)
    options.drop_tables += _DROPPED
    options.legacy_kern = True
    content = io.BytesIO()
    whole = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    with subset.load_font(str(whole), options, dontLoadGlyphNames=False) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(text=_CHARACTERS)
        subsetter.subset(font)
        for record in font["name"].names:
            if record.toUnicode() == _WHOLE:
                record.string = _CUT
            elif record.nameID == _POSTSCRIPT_NAME:
                record.string = _CUT.replace(" ", "")
        font.save(content)
    return content.getvalue()
