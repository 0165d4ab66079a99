"""`simulate`: one realization of a campaign, as a table of TOAs that the other commands read."""

import csv
import io
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

from campaign import results
from campaign.arguments import CampaignLike, PathLike, absolute
from campaign.docstrings import describe_parameters
from campaign.messages import log_to_stderr
from campaign.planning import drafting
from campaign.planning.files import Overrides
from campaign.running import folder
from tasks.errors import InputError
from tasks.signals import Source
from tasks.signals.source import strain_per_amplitude
from tasks.store.disk import write_durably
from tasks.trial import Trials

_COLUMNS = ("pulsar", "ra_deg", "dec_deg", "mjd", "residual_us", "error_us")
_DISTANCES = ("distance_kpc", "distance_error_kpc", "distance_method")
_FORMULA_SIGNS = ("=", "+", "-", "@")


@describe_parameters
def simulate(
    campaign: CampaignLike,
    out: PathLike,
    *,
    scenario: str | None = None,
    realization: int = 0,
    seed: int | None = None,
    quiet: bool = False,
) -> Path:
    """Write one simulated data set as a table of TOAs, which `analyze` and `search` can read.

    Parameters
    ----------
    out
        The CSV file to write. A file that holds anything else is never overwritten.
    scenario
        The name of a scenario. By default the first.
    seed
        Replaces the campaign's seed.

    Returns
    -------
    pathlib.Path
        The file. Comments at its top say what was injected.

    Examples
    --------
    >>> campaign.simulate("example", "example.csv").name
    'example.csv'
    """
    path = absolute(out)
    with log_to_stderr(quiet), tempfile.TemporaryDirectory() as scratch:
        draft = drafting.draft(campaign, Overrides(seed=seed))
        if "files" in draft.resolved["array"]:
            raise InputError("a table cannot hold the noise model of `files`. Use another array.")
        if signed := [name for name in draft.plan.pulsars if name.startswith(_FORMULA_SIGNS)]:
            raise InputError(
                f"a spreadsheet would run the name {signed[0]} as a formula. Rename it."
            )
        store = folder.open_store(Path(scratch), draft).store
        name = scenario or draft.plan.scenarios[0].name
        toas = results.residuals(store, name, realization)
        index = results.scenario_index(store, name)
        simulator = Trials.load(store).simulator
        comments = [f"Simulated by pta-campaign: realization {realization} of {name!r}."]
        for source in simulator.simulate(index, realization).sources:
            comments.append(_describe_source(source, simulator.snr(index, realization, source)))
        if background := simulator.added_noise(index, realization).background:
            comments.append(
                f"Background: log10 A = {background.log10_amplitude:g}, "
                f"gamma = {background.gamma:g}, {background.correlation}."
            )
        model = draft.resolved["array"].get("timing_model", "none")
        comments.append(f"Timing model: {model}. Give --timing-model if that is not spin.")
    _write_new(path, _csv_text(comments, toas, draft).encode())
    return path


def _describe_source(source: Source, snr: float) -> str:
    strain = source.amplitude * strain_per_amplitude(source.f_gw)
    words = (
        f"Binary: RA {np.degrees(source.ra):.2f} deg, Dec {np.degrees(source.dec):.2f} deg, "
        f"{source.f_gw * 1e9:.4g} nHz, strain {strain:.3g}, SNR {snr:.3g}"
    )
    mass = getattr(source, "chirp_mass", None)
    return f"{words}, chirp mass {mass:.3g} Msun." if mass else f"{words}."


def _csv_text(comments: list[str], toas: xr.Dataset, draft: drafting.Draft) -> str:
    text = io.StringIO()
    text.writelines(f"# {line}\n" for line in comments)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*_COLUMNS, *(_DISTANCES if draft.plan.distances else ())])
    for pulsar in draft.pulsars:
        own = toas.isel(toa=toas.pulsar.values == pulsar.name)
        place = [f"{np.degrees(angle):.8f}" for angle in (pulsar.ra, pulsar.dec)]
        distance = []
        if known := pulsar.distance:
            method = known.method if known.method in ("parallax", "dm") else ""
            distance = [f"{known.kpc:.6g}", f"{known.error_kpc:.6g}", method]
        columns = own.mjd.values, own.residual.values * 1e6, own.error.values * 1e6
        for mjd, residual, error in zip(*columns, strict=True):
            numbers = f"{mjd:.8f}", f"{residual:.7f}", f"{error:.7g}"
            writer.writerow([pulsar.name, *place, *numbers, *distance])
    return text.getvalue()


def _write_new(path: Path, content: bytes) -> None:
    try:
        if path.exists() and path.read_bytes() != content:
            raise InputError(
                f"{path} exists already. Choose another name; nothing was overwritten."
            )
        write_durably(path, content)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
