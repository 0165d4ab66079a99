"""Refusing work that this process has too little memory for, before it starts."""

from cluster.resources import spare_memory
from tasks.errors import InputError
from tasks.noise.pulsar import Pulsar
from tasks.noise.whitening import condensing_bytes, model_columns

MOST_PULSARS = 5000
_ALWAYS_THERE = 10**8


def require_few_pulsars(count: int) -> None:
    if count > MOST_PULSARS:
        raise InputError(
            f"the campaign has {count:,} pulsars, and the limit is {MOST_PULSARS:,}. Leave out the "
            "least sensitive."
        )


def require_memory(size: int, what: str, remedy: str) -> None:
    """`size` is in bytes."""
    if size > _ALWAYS_THERE and size > (spare := spare_memory()):
        raise InputError(
            f"{what} needs about {size / 1e9:.1f} GB of memory, and this process may use "
            f"{spare / 1e9:.1f} GB more. {remedy}"
        )


def require_memory_to_whiten(pulsar: Pulsar, series: int = 0) -> None:
    """Along with its residuals, so many other `series` are whitened."""
    what = (
        f"{pulsar.name}, with {len(pulsar.toas):,} TOAs and {model_columns(pulsar):,} columns of "
        "timing model and noise,"
    )
    remedy = "Give its noise fewer components, or use a machine with more memory."
    require_memory(condensing_bytes(pulsar, series), what, remedy)
