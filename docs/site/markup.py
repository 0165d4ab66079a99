"""Pieces of Markdown."""

import re
from collections.abc import Iterable, Sequence


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(_cell, line))} |" for line in lines)


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", r"\|")


def prose(text: str) -> str:
    """Help and docstrings. Flags and quoted values become code."""
    parts = re.split(r"(`[^`]*`)", text.replace("``", "`"))
    parts[::2] = [re.sub(r'"[^"]*"|--[a-z][a-z-]*', r"`\g<0>`", part) for part in parts[::2]]
    return "".join(parts)


def page(*blocks: str) -> str:
    return "\n\n".join(block for block in blocks if block) + "\n"
