"""`pta-campaign inspect`."""

from typing import Annotated, Any

from typer import Option

from campaign.cli import options

EXAMPLE = "data/*.par data/*.tim --noise noise.json"


def command(
    data: options.Data,
    noise: options.Noise = None,
    signal: Annotated[
        str | None,
        Option(metavar="monochromatic|evolving", help="With evolving, list the distances too."),
    ] = None,
    distances: options.Distances = None,
    dm_convention: options.DmConvention = None,
    timing_model: options.TimingModel = None,
    exclude: options.Exclude = None,
    overrides: options.Set = None,
    in_json: options.Json = False,
) -> None:
    """List each pulsar's span, TOAs, noise terms, reduced χ² and notes, without searching."""
    from campaign.api import inspect

    keywords: dict[str, Any] = {
        "noise": noise,
        "signal": signal,
        "distances": distances,
        "dm_convention": dm_convention,
        "timing_model": timing_model,
        "exclude": exclude or (),
        "set": options.noise_overrides(overrides),
    }
    found = inspect.inspect(data, **keywords)
    print(inspect.inspection_json(found) if in_json else inspect.inspection_text(found))
