"""The one place where text files are decoded."""

import codecs
from pathlib import Path

from tasks.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DASHES = dict.fromkeys(map(ord, "−–—‐‑"), "-")


def read_text(path: Path) -> str:
    """UTF-8, or what a byte-order mark declares, with plain line ends.

    Bytes of a legacy code page become U+FFFD, and callers refuse those where they matter.
    """
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content[:200].count(0) >= len(content[:200]) // 3 > 0:
        encoding = (
            "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
        )
    text = content.decode(encoding, errors="replace").lstrip("\N{BYTE ORDER MARK}")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def plain(text: str) -> str:
    """Without the typography that editors add: a Unicode minus, or unseen spaces at the ends."""
    return text.translate(_DASHES).replace("\N{ZERO WIDTH SPACE}", "").strip()


def pulsar_name(text: str) -> str:
    """One spelling for one pulsar: "psr j1909−3744" is "J1909-3744"."""
    name = " ".join(plain(text).split())
    bare = name[3:].strip() if name.upper().startswith("PSR") else name
    return bare.upper() if len(bare) > 5 and bare[0] in "jJbB" and bare[1:5].isdecimal() else name
