"""The arguments and flags that several commands have."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from tasks.errors import InputError

Campaign = Annotated[
    str, Argument(metavar="FILE|PRESET", help="A campaign file, or a preset's name.")
]
Folder = Annotated[Path, Argument(metavar="DIR", help="A campaign's folder.")]
Out = Annotated[
    Path, Option(metavar="DIR", help="Where results go. The same command again resumes.")
]
Realizations = Annotated[
    int | None, Option(metavar="N", help="Simulated data sets in every scenario.")
]
Restarts = Annotated[int | None, Option(metavar="N", help="Independent searches of each data set.")]
SEED = Option(metavar="N", help="Seed of all random numbers.")
STATISTIC = Option(
    metavar="NAME",
    help="What is maximized: glrt, maxphase, avphase, fp, fe, bayes, or your own as module:NAME.",
)
Seed = Annotated[int | None, SEED]
Statistic = Annotated[str | None, STATISTIC]
Bundle = Annotated[
    int,
    Option(
        metavar="N",
        help="Searches in each Dask task. It speeds up large clusters, and changes no result.",
    ),
]
Null = Annotated[
    int,
    Option(
        metavar="N",
        help="Source-free data sets of each kind (simulated noise, frequency slides), which "
        "measure the false-alarm probability. A detection needs 100.",
    ),
]
Samples = Annotated[
    int | None,
    Option(
        metavar="N",
        help="Samples in each chain of a posterior. Errors fall as one over its square root, and "
        "it can be raised in the same folder. Default: 2000.",
    ),
]
Quick = Annotated[
    bool,
    Option(
        "--quick",
        help="Spend the least effort that gives a verdict. The same line without it goes on.",
    ),
]
ChirpMass = Annotated[
    str,
    Option(
        metavar="MASS",
        help="The chirp mass at which each limit on strain is converted to a distance.",
    ),
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]

Data = Annotated[
    list[str],
    Argument(metavar="DATA...", help="Feather or HDF5 files, par/tim pairs, tables or folders."),
]
Noise = Annotated[
    list[str] | None,
    Option(
        metavar="FILE",
        help="Noise values, as JSON or text, in place of the data files' own. May be repeated.",
    ),
]
DmConvention = Annotated[
    str | None,
    Option(
        metavar="enterprise|temponest",
        help="How the amplitudes of DM noise are meant. Default: the way that fits better.",
    ),
]
TimingModel = Annotated[
    str | None,
    Option(
        metavar="none|spin|astrometric",
        help="What was fitted to data that have no design matrix. Default: spin, a quadratic.",
    ),
]
Distances = Annotated[
    str | None, Option(metavar="FILE", help="A table of pulsars' distances, for evolving binaries.")
]
Exclude = Annotated[
    list[str] | None,
    Option(
        metavar="PULSAR",
        help="Leave this pulsar out; or, as PULSAR:FOLDER, one of its data sets. May be repeated.",
    ),
]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a noise value. May be repeated."),
]
Prior = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=LOW,HIGH",
        help="Change a prior of the signal or of the fitted noise, like chirp_mass=1e8,1e11 or "
        "red_gamma=1,6. May be repeated.",
    ),
]


def was_given(context: Context, name: str) -> bool:
    """Say whether the command line has this flag, even with its default value."""
    origin = context.get_parameter_source(name)
    return origin is None or origin.name != "DEFAULT"


def priors(pairs: list[str] | None) -> dict[str, Any]:
    """Parse --prior, which gives each key a range, a whole number or a word."""
    given: dict[str, Any] = {}
    for pair in pairs or []:
        key, _, text = (part.strip() for part in pair.partition("="))
        if key in given:
            raise InputError(f"--prior gives {key} twice. Give it once.")
        ends = [_number_or_text(each) for each in text.split(",")]
        given[key] = int(text) if text.isdecimal() else ends if "," in text else text
    return given


def _number_or_text(text: str) -> float | str:
    try:
        return float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return text.strip()


def frequencies(text: str | None) -> int | list[str] | None:
    """Parse --frequencies, which is a number or a list."""
    if text is None:
        return None
    return int(text) if text.strip().lstrip("-").isdecimal() else text.split(",")


def noise_overrides(pairs: list[str] | None) -> dict[str, float]:
    """Parse --set, which gives each key a number."""
    overrides: dict[str, float] = {}
    for pair in pairs or []:
        key, _, text = (part.strip() for part in pair.partition("="))
        try:
            value = float(text.replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            raise InputError(
                f"--set {pair} must be a key and a number, like J1909-3744_red_noise_gamma=4.3."
            ) from None
        if key in overrides:
            raise InputError(f"--set gives {key} twice. Give it once.")
        overrides[key] = value
    return overrides


def add_flags(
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
