"""PINT's warnings, caught so that they become notes."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def complaints() -> Iterator[list[str]]:
    """PINT's warnings. The gravest, such as a missing clock correction, go through Loguru."""
    from loguru import logger

    def ours(record: Any) -> bool:
        return "reading_par_tim" in record["extra"]

    with suppress(ValueError):  # its default handler prints every debugging line
        logger.remove(0)
        logger.add(sys.stderr, filter=lambda record: not ours(record))
    found: list[str] = []
    sink = logger.add(found.append, level="WARNING", format="{message}", filter=ours)
    try:
        with logger.contextualize(reading_par_tim=True), warnings.catch_warnings(record=True) as w:
            warnings.simplefilter("always", UserWarning)
            yield found
        found += [str(each.message) for each in w if issubclass(each.category, UserWarning)]
    finally:
        logger.remove(sink)
