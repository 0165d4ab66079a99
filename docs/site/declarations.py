"""Two directives that tabulate what the code declares: `keys TABLE` and `variables GROUP`."""

import json
import re
from collections.abc import Iterable, Sequence

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.pycode import ModuleAnalyzer
from sphinx.util.docutils import SphinxDirective
from variables import GROUPS

from campaign.planning import schema, source_keys
from cluster.site import KEYS

TABLES: dict[str, type[schema.Table]] = {
    "top": schema.CampaignFile,
    "array": schema.ArrayTable,
    "search": schema.SearchTable,
    "search.priors": schema.PriorsTable,
    "source": schema.SourceTable,
    "scenario": schema.ScenarioTable,
    "scenario.background": schema.BackgroundTable,
}
_LISTED_ELSEWHERE = {
    "top": {"array", "search", "compare", "source", "scenario"},
    "scenario": set(schema.SourceTable.model_fields),
}


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("keys", Keys)
    app.add_directive("variables", Variables)
    return {"parallel_read_safe": True}


class Table(SphinxDirective):
    required_arguments = 1

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> list[nodes.Node]:
        """Return the nodes of a table whose cells are Markdown."""
        self.env.note_reread()  # the code may have changed, though the page has not
        lines = [header, ["---"] * len(header), *rows]
        text = "\n".join(f"| {' | '.join(map(_cell, line))} |" for line in lines)
        return self.parse_text_to_nodes(text)


class Keys(Table):
    def run(self) -> list[nodes.Node]:
        described = key_descriptions(self.arguments[0])
        rows = [[f"`{name}`", _mark_code(text)] for name, text in described.items()]
        return self.table(["Key", "Meaning"], rows)


class Variables(Table):
    def run(self) -> list[nodes.Node]:
        rows = [
            [f"`{name}`", ", ".join(each.dims), each.units, each.description]
            for name, each in GROUPS[self.arguments[0]].items()
        ]
        return self.table(["Variable", "On", "Unit", "Meaning"], rows)


def key_descriptions(table: str) -> dict[str, str]:
    """Describe each key of one of `TABLES`, or of the "site" file. A key must have a docstring."""
    if table == "site":
        return {name: key.description for name, key in KEYS.items()}
    model = TABLES[table]
    described = dict(source_keys.DESCRIPTIONS) if model is schema.SourceTable else {}
    docstrings = ModuleAnalyzer.for_module(schema.__name__).find_attr_docs()
    for base in reversed(model.__mro__):
        for (owner, name), lines in docstrings.items():
            if owner == base.__name__:
                described[name] = " ".join(lines).strip()
    names = [name for name in model.model_fields if name not in _LISTED_ELSEWHERE.get(table, ())]
    return {name: described[name] + _default_sentence(model, name) for name in names}


def _default_sentence(model: type[schema.Table], name: str) -> str:
    field = model.model_fields[name]
    if field.is_required():
        return " Required."
    shown = round(field.default, 3) if isinstance(field.default, float) else field.default
    return "" if shown is None else f" By default `{json.dumps(shown)}`."


def _mark_code(text: str) -> str:
    """Put backticks around the flags and quoted values that have none."""
    parts = re.split(r"(`[^`]*`)", text.replace("``", "`"))
    parts[::2] = [re.sub(r'"[^"]*"|--[a-z][a-z-]*', r"`\g<0>`", part) for part in parts[::2]]
    return "".join(parts)


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", r"\|")
