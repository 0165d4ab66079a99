"""The tables [compare.NAME]. Each is the same campaign, with some keys of [search] changed."""

import re
from typing import Any

from campaign.planning import schema, validation
from tasks.errors import InputError
from tasks.plan import Plan

_NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,63}")


def origin_name(name: str, origin: str) -> str:
    """What messages call it."""
    return f"{origin}, with [compare.{name}]"


def campaign_files(table: dict[str, Any], origin: str) -> dict[str, schema.CampaignFile]:
    """The campaign of each further search, by its name. `table` is valid, and as it was typed."""
    shared = {key: value for key, value in table.items() if key != "compare"}
    files = {}
    for name, keys in table.get("compare", {}).items():
        if not _NAME.fullmatch(name):
            raise InputError(
                f"{origin}: [compare.{name}] names a folder. Use at most 64 lower-case letters, "
                "digits, - and _, and start with a letter or a digit."
            )
        changed = shared | {"search": table["search"] | keys}
        files[name] = validation.validate(changed, origin_name(name, origin))
    return files


def check_comparable(plan: Plan, origin: str) -> None:
    if plan.observed is not None or not any(each.source for each in plan.scenarios):
        raise InputError(
            f"{origin}: [compare] is for simulations with a source. Search real data once for "
            "each model, in folders of their own."
        )


def resolved_table(
    typed: dict[str, Any], own: dict[str, Any], first: dict[str, Any]
) -> dict[str, Any]:
    """A table [compare.NAME] that gives its `own` resolved [search] again, beside the `first`."""
    return {key: value for key, value in own.items() if key in typed or value != first.get(key)}
