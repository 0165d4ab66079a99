"""A plan as the JSON that a store keeps, and back."""

import functools
import json
import types
from dataclasses import fields, is_dataclass
from typing import Any, Union, get_args, get_origin, get_type_hints

from tasks.plan import Plan
from tasks.store import format_1

_hints = functools.cache(get_type_hints)


def to_json(plan: Plan) -> str:
    return json.dumps(to_plain(plan), ensure_ascii=False)


def from_json(text: str) -> Plan:
    return from_plain(Plan, format_1.upgraded_plan(json.loads(text)))


def to_plain(value: Any) -> Any:
    """Dataclasses and named tuples become dictionaries."""
    if is_dataclass(value):
        return {field.name: to_plain(getattr(value, field.name)) for field in fields(value)}
    if hasattr(value, "_asdict"):
        return value._asdict()
    if isinstance(value, tuple):
        return [to_plain(each) for each in value]
    return value


def from_plain(kind: Any, value: Any) -> Any:
    """The reverse of `to_plain`, by the annotations. A field that is missing takes its default."""
    if get_origin(kind) in (Union, types.UnionType):
        classes = [each for each in get_args(kind) if is_dataclass(each)]
        kind = classes[0] if classes else Any
    if isinstance(value, list):
        item = get_args(kind)[0] if get_args(kind) else Any
        return tuple(from_plain(item, each) for each in value)
    if not isinstance(value, dict):
        return value
    if get_origin(kind) is dict:
        key_type = get_args(kind)[0]
        return {key_type(key): each for key, each in value.items()}
    hints = _hints(kind)
    return kind(**{name: from_plain(hints[name], each) for name, each in value.items()})
