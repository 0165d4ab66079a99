"""Writes the files that are generated from the code. `make reference` runs it.

They are committed, so that the manual is whole as Markdown too. A test holds them to the code.
"""

from pathlib import Path

import command_pages
import python_pages

ROOT = Path(__file__).resolve().parents[2]
_MARK = "<!-- `make reference` writes this page from the code. -->\n\n"


def generated() -> dict[Path, str]:
    pages = {
        "commands.md": command_pages.commands(),
        "keys.md": command_pages.keys(),
        "variables.md": command_pages.variables(),
        "python.md": python_pages.functions(),
        "figures.md": python_pages.figures(),
    }
    return {ROOT / "docs" / "reference" / name: _MARK + text for name, text in pages.items()}


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8")
