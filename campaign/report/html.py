"""The templates of the report and of notebooks. They escape all text that they are given."""

from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from campaign.arguments import legible
from campaign.tables import Table
from tasks.errors import RunError
from tasks.store.disk import write_durably

_TEMPLATES = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True)


class Section(NamedTuple):
    figures: list[dict[str, str]]
    """Each has an `image` and a `caption`, and the `stem` of its files if it has any."""
    tables: list[Table]


def render(template: str, **content: Any) -> str:
    return legible(_TEMPLATES.get_template(template).render(content))


def write(path: Path, **content: Any) -> Path:
    """Fill the template `page.html` with `content`, and save it as a page that stands alone."""
    save(path, render("page.html", **content).encode())
    return path


def save(path: Path, content: bytes) -> None:
    try:
        write_durably(path, content)
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror}. The results themselves are safe."
        ) from None
