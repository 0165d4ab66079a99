"""`pta-campaign inspect`."""

from campaign.cli import options

EXAMPLE = "data/*.par data/*.tim --noise noise.json"


def command(
    data: options.Data,
    noise: options.Noise = None,
    dm_convention: options.DmConvention = None,
    timing_model: options.TimingModel = None,
    exclude: options.Exclude = None,
    overrides: options.Set = None,
    in_json: options.Json = False,
) -> None:
    """List each pulsar's span, TOAs, noise terms, reduced χ² and notes, without searching."""
    from campaign import inspection

    found = inspection.inspect(
        data,
        noise=noise,
        dm_convention=dm_convention,
        timing_model=timing_model,
        exclude=exclude or (),
        set=options.noise_overrides(overrides),
    )
    print(inspection.as_json(found) if in_json else inspection.as_text(found))
