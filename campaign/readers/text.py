"""Text files: how they are decoded, and how their lines, numbers and names are spelled."""

import codecs
import json
import math
import re
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from bs4 import UnicodeDammit

from tasks.errors import InputError

_ENCODINGS = ("utf-8", "windows-1252", "latin-1")
"""These are tried in order, unless a byte-order mark names one. The last takes any bytes."""
_DASHES = dict.fromkeys(map(ord, "−–—‐‑"), "-")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)
_CATALOGUE_NAME = re.compile(r"[JB]\d{4}.", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class Line:
    """A line of a file, with its place for messages."""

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
        value = parse_number(words[index]) if index < len(words) else None
        if value is None:
            raise self.refusal(f"{excerpt(self.text)} needs a number as its word {index + 1}.")
        return value


def read_bytes(path: Path, count: int = -1) -> bytes:
    """The first `count` bytes of the file, or all of them."""
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def decode(path: Path) -> tuple[str, bool]:
    """The file's text with plain line ends, and whether its encoding is a legacy one.

    No file says which legacy encoding it has, so its letters outside ASCII may be wrong. A caller
    must not take a name with such a letter in silence.
    """
    content = read_bytes(path)
    if content in (b"", codecs.BOM_UTF8):  # the library would warn of these
        return "", False
    decoded = UnicodeDammit(content, user_encodings=_ENCODINGS)
    text = str(decoded.unicode_markup).lstrip("\N{BYTE ORDER MARK}")
    if "\0" in text[:200]:
        raise InputError(
            f"{path} is not text, or is UTF-16 with no byte-order mark. Save it as text in UTF-8."
        )
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    return text, decoded.original_encoding in _ENCODINGS[1:]


class JsonObject(list):
    """A JSON object as its pairs, so that a key which is given twice is seen."""


def json_dictionary(path: Path, text: str, example: str) -> JsonObject:
    """The dictionary that is the file's `text`. The message shows `example` if it is none."""
    try:
        tree: Any = json.loads(text, object_pairs_hook=JsonObject)
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    if not isinstance(tree, JsonObject):
        raise InputError(f"{path} must be a dictionary, like {example}.")
    return tree


def read_lines(path: Path) -> list[Line]:
    """The lines that are not blank. Each keeps its columns, which older formats count."""
    text, _ = decode(path)
    texts = _remove_typography(text).split("\n")
    return [Line(path, number, each) for number, each in enumerate(texts, 1) if each.strip()]


def plain(text: str) -> str:
    """The text without what editors add: a Unicode minus, or unseen spaces at its ends."""
    return _remove_typography(text).strip()


def exact_number(text: str) -> Decimal:
    """The value, with all its digits, of text that `parse_number` accepts."""
    return Decimal(text.lower().replace("d", "e"))


def parse_number(text: str) -> float | None:
    """The finite number that the text spells, perhaps with Fortran's exponent D; or None."""
    if not _NUMBER.fullmatch(text):
        return None
    value = float(text.lower().replace("d", "e"))
    return value if math.isfinite(value) else None


def excerpt(text: str) -> str:
    """The start of a line, to show in a message."""
    words = " ".join(text.split())
    return f"“{words}”" if len(words) <= 70 else f"“{words[:70]}…”"


def pulsar_name(text: str) -> str:
    """The usual spelling: "psr j1909−3744" becomes "J1909-3744". A suffix keeps its case."""
    name = " ".join(plain(text).split())
    bare = name[3:].strip(" _") if name.upper().startswith("PSR") else name
    return bare[0].upper() + bare[1:] if _CATALOGUE_NAME.match(bare) else name


def _remove_typography(text: str) -> str:
    if text.isascii():
        return text
    return text.translate(_DASHES).replace("\N{ZERO WIDTH SPACE}", "").replace("\xa0", " ")
