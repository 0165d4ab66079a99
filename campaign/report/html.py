"""Turning pictures and tables into one page that needs no other file."""

from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from campaign.arguments import legible
from campaign.terminal import Table
from tasks.errors import RunError
from tasks.store.disk import write_durably


class Section(NamedTuple):
    figures: list[dict[str, str]]
    """Each has an `image` and a `caption`, and the `stem` of its files if it has any."""
    tables: list[Table]


def write(path: Path, **content: Any) -> Path:
    """Fill the template `page.html` with `content`, and save it."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("campaign.report", "."), autoescape=True
    )
    page = environment.get_template("page.html").render(content)
    save(path, legible(page).encode())
    return path


def save(path: Path, content: bytes) -> None:
    try:
        write_durably(path, content)
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror}. The results themselves are safe."
        ) from None
