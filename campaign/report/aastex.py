"""Tables as AASTeX's `deluxetable`. Users' text stays text."""

import re
import unicodedata
from collections.abc import Sequence

from campaign.tables import Table

_SYMBOLS = {
    **{each: f"\\{each}" for each in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    '"': "''",
    "`": r"\`{}",
    "–": "--",
    "—": "---",
    "’": "'",
    "−": "$-$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "°": r"$^\circ$",
    "☉": r"$_\odot$",
    "µ": r"$\mu$",
    "ø": r"\o{}",
    "ß": r"\ss{}",
}
_GREEK = "αβγδεζηθικμνξπρστυφχψω"
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_SCRIPTS = {"^": "⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "_": "₋₀₁₂₃₄₅₆₇₈₉"}
_PIECE = re.compile("|".join([*(f"[{each}]+" for each in _SCRIPTS.values()), "."]), re.DOTALL)
_WIDEST_UPRIGHT = 145
"""A table with more characters than this in a row is turned on its side."""


def deluxetable(table: Table, label: str, notes: Sequence[str] = ()) -> str:
    """Return the text of a file for `\\input`. The `notes` go before the table's own."""
    lines = [
        r"\begin{deluxetable*}{l" + "c" * (len(table.header) - 1) + "}",
        r"\tabletypesize{\scriptsize}",
        rf"\tablecaption{{{escape(table.title)}\label{{tab:{label}}}}}",
        r"\tablehead{" + " & ".join(rf"\colhead{{{escape(each)}}}" for each in table.header) + "}",
        r"\startdata",
        " \\\\\n".join(" & ".join(f"{{{escape(cell)}}}" for cell in row) for row in table.rows),
        r"\enddata",
        rf"\tablecomments{{{escape(' '.join([*notes, *table.notes]))}}}",
        r"\end{deluxetable*}",
    ]
    width = sum(max(map(len, cells)) + 2 for cells in zip(table.header, *table.rows, strict=True))
    if width > _WIDEST_UPRIGHT:
        return "\n".join([r"\begin{longrotatetable}", *lines, r"\end{longrotatetable}", ""])
    return "\n".join([r"\startlongtable", *lines, ""])


def escape(text: str) -> str:
    """Write any text for pdfLaTeX, in ASCII. A character that it lacks becomes its code point."""
    return _PIECE.sub(lambda piece: _escape_piece(piece[0]), text)


def _escape_piece(piece: str) -> str:
    for mark, digits in _SCRIPTS.items():
        if piece[0] in digits:
            return f"${mark}{{{piece.translate(str.maketrans(digits, '-0123456789'))}}}$"
    if piece in _SYMBOLS or (piece.isascii() and piece.isprintable()):
        return _SYMBOLS.get(piece, piece)
    if piece in _GREEK:
        return f"$\\{unicodedata.name(piece).split()[-1].lower()}$"
    parts = unicodedata.normalize("NFD", piece)
    if parts[0].isascii() and parts[0].isalpha() and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    return f"[U+{ord(piece):04X}]"
