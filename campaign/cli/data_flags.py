"""The flags of `search`, `analyze` and `target` that say how data are read and what is assumed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from campaign.cli import options
from campaign.cli.options import add_flags


@dataclass(frozen=True)
class DataFlags:
    band: Annotated[
        tuple[str, str] | None,
        Option(
            metavar="LOW HIGH",
            help="The wave's frequencies, like 2nHz 100nHz. Default: from 1/(the data's span) "
            "to 100 nHz, or that of the folder if it exists.",
        ),
    ] = None
    noise: options.Noise = None
    signal: Annotated[
        str | None,
        Option(
            metavar="monochromatic|evolving",
            help="The binary that Bayes factors, sky maps and limits assume, or your own as "
            "module:Class. Default: evolving.",
        ),
    ] = None
    distances: options.Distances = None
    dm_convention: options.DmConvention = None
    timing_model: options.TimingModel = None
    background: Annotated[
        str | None,
        Option(
            metavar="fit|none",
            help="Fit a red process that all pulsars share, and allow for it. Default: fit.",
        ),
    ] = None
    background_gamma: Annotated[
        float | None,
        Option(metavar="G", help="Fix the background's spectral index, for example at 4.333."),
    ] = None
    common: Annotated[
        tuple[float, float, int] | None,
        Option(
            metavar="LOG10_A GAMMA COMPONENTS", help="Give the background, instead of fitting it."
        ),
    ] = None
    red_noise: Annotated[
        str | None,
        Option(
            metavar="fixed|fit",
            help="Keep each pulsar's red noise as given, or fit it. Default: fixed in the search "
            "and its nulls, and fit in Bayes factors, sky maps and limits.",
        ),
    ] = None
    white_noise: Annotated[
        str | None,
        Option(
            metavar="auto|given|fit",
            help="Each pulsar's white and chromatic noise. auto keeps what is given or stated "
            "unless the data reject it, and fit fits it. Both leave outliers out. Default: auto.",
        ),
    ] = None
    prior: options.Prior = None
    inject: Annotated[
        str | None,
        Option(metavar="FILE", help="Add the [source] of this TOML file to the data first."),
    ] = None
    exclude: options.Exclude = None
    overrides: options.Set = None
    samples: options.Samples = None
    seed: Annotated[int, options.SEED] = 1

    def keywords(self) -> dict[str, Any]:
        """Return the flags as the `ModelKeywords` of the command's function."""
        keywords = dict(vars(self))
        keywords["priors"] = options.priors(keywords.pop("prior"))
        keywords["set"] = options.noise_overrides(keywords.pop("overrides"))
        keywords["exclude"] = self.exclude or ()
        return keywords


def add_data_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the `DataFlags`, which it receives together as `model`."""
    return add_flags(command, "model", DataFlags)
