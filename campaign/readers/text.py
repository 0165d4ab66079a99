"""The one place where text files are decoded."""

import codecs
import math
import re
from dataclasses import dataclass
from pathlib import Path

from tasks.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DASHES = dict.fromkeys(map(ord, "−–—‐‑"), "-")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)
_CATALOGUE_NAME = re.compile(r"[JB]\d{4}.", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class Line:
    """A line of a file, which knows where it stands."""

    path: Path
    number: int
    text: str

    @property
    def words(self) -> list[str]:
        return self.text.split()

    @property
    def place(self) -> str:
        return f"{self.path.name} line {self.number}"

    def refusal(self, fault: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {fault}")

    def value(self, index: int) -> float:
        """The word at this index, which must be a number."""
        words = self.words
        value = as_number(words[index]) if index < len(words) else None
        if value is None:
            raise self.refusal(f"{quoted(self.text)} needs a number as its word {index + 1}.")
        return value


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


def read_lines(path: Path) -> list[Line]:
    """The lines that are not blank. Each keeps its columns, which older formats count."""
    texts = _without_typography(read_text(path)).split("\n")
    return [Line(path, number, text) for number, text in enumerate(texts, 1) if text.strip()]


def plain(text: str) -> str:
    """Without the typography that editors add: a Unicode minus, or unseen spaces at the ends."""
    return _without_typography(text).strip()


def as_number(text: str) -> float | None:
    """A finite decimal number, which may have Fortran's exponent D; otherwise None."""
    if not _NUMBER.fullmatch(text):
        return None
    value = float(text.lower().replace("d", "e"))
    return value if math.isfinite(value) else None


def quoted(text: str) -> str:
    """The start of a line, to show in a message."""
    words = " ".join(text.split())
    return f"“{words}”" if len(words) <= 70 else f"“{words[:70]}…”"


def pulsar_name(text: str) -> str:
    """One spelling for one pulsar: "psr j1909−3744" is "J1909-3744". A suffix keeps its case."""
    name = " ".join(plain(text).split())
    bare = name[3:].strip(" _") if name.upper().startswith("PSR") else name
    return bare[0].upper() + bare[1:] if _CATALOGUE_NAME.match(bare) else name


def _without_typography(text: str) -> str:
    if text.isascii():
        return text
    return text.translate(_DASHES).replace("\N{ZERO WIDTH SPACE}", "")
