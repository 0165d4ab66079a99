"""Keywords that many functions share, declared once and shown in each signature."""

import functools
import inspect
from collections.abc import Callable
from typing import Any


def spelled_out(
    function: Callable[..., Any], name: str, gather: Callable[..., Any]
) -> Callable[..., Any]:
    """`function`, with its parameter `name` replaced by the keywords that `gather` takes.

    The function is called with `name=gather(those keywords)`.
    """
    shared = inspect.signature(gather).parameters

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        given = {key: keywords.pop(key) for key in shared if key in keywords}
        return function(*arguments, **keywords, **{name: gather(**given)})

    signature = inspect.signature(function)
    own = [each for each in signature.parameters.values() if each.name != name]
    added = [each.replace(kind=each.KEYWORD_ONLY) for each in shared.values()]
    call.__signature__ = signature.replace(parameters=[*own, *added])  # type: ignore[attr-defined]
    return call
