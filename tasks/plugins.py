"""Things that a campaign names as "module:NAME", from a file of the user's own."""

import importlib
from collections.abc import Mapping
from types import ModuleType
from typing import Any

from tasks.errors import InputError


def resolve(name: str, built_in: Mapping[str, Any], kind: str) -> Any:
    """The entry of `built_in`; or, for "module:NAME", that attribute of that module."""
    if name in built_in:
        return built_in[name]
    module_name, _, attribute = name.partition(":")
    if not module_name or not attribute:
        raise InputError(f"there is no {kind} {name!r}. Choose from {', '.join(built_in)}.")
    module = load_module(module_name, f"the {kind} {name}")
    if not hasattr(module, attribute):
        raise InputError(f"the {kind} {name} cannot be loaded: {module_name} has no {attribute}.")
    return getattr(module, attribute)


def load_module(module_name: str, subject: str) -> ModuleType:
    try:
        return importlib.import_module(module_name)
    except ImportError as error:
        raise InputError(f"{subject} cannot be loaded: {error}. Is it on PYTHONPATH?") from None
    except Exception as error:  # importing runs the user's code, which may raise anything
        raise InputError(f"{subject} cannot be loaded: {type(error).__name__}: {error}") from None
