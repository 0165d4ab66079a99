"""A plan as the JSON that a store keeps, and back."""

import functools
import json
from dataclasses import asdict
from typing import Any

from pydantic import TypeAdapter

from tasks.plan import Plan

_adapter = functools.cache(TypeAdapter)


def to_json(plan: Plan) -> str:
    """Python writes the JSON, since pydantic's own refuses text that is not UTF-8."""
    fields = asdict(plan)
    fields["settings"]["swarm"] = plan.settings.swarm._asdict()
    return json.dumps(fields, ensure_ascii=False)


def from_json(text: str) -> Plan:
    return from_plain(Plan, json.loads(text))


def to_plain(value: Any) -> Any:
    """Return a dataclass as the dictionaries and lists that JSON gives back."""
    return json.loads(json.dumps(value, default=asdict))


def from_plain(kind: Any, value: Any) -> Any:
    """Return the instance of `kind` that has these fields. A missing field takes its default."""
    return _adapter(kind).validate_python(value, extra="forbid")
