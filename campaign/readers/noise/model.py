"""From timing data and their noise values to a pulsar, one kind of term at a time."""

from dataclasses import replace

from campaign.readers.noise.delays import known_delays, path_through_wind
from campaign.readers.noise.entries import Entries
from campaign.readers.noise.processes import power_laws
from campaign.readers.noise.selections import Selections
from campaign.readers.noise.white import white_terms
from campaign.readers.noise.wideband import measured_dms, with_dm_measurements
from campaign.readers.notes import GRAVE, Notes
from campaign.readers.timing.timing_data import Timing
from tasks.noise.ecorr import epoch_and_jitter
from tasks.noise.power_law import SOLAR_WIND
from tasks.noise.pulsar import Pulsar
from tasks.noise.solar_wind import SolarWind
from tasks.noise.white import toa_deviations


def with_noise(timing: Timing, given: Entries, common_span: float | None, notes: Notes) -> Pulsar:
    """`common_span` is the array's span, or None if the pulsars' backgrounds differ."""
    selections = Selections(timing, given.is_ppta, notes)
    white = white_terms(timing, given, selections, notes)
    processes, masks = power_laws(timing, given, selections, common_span, notes)
    has_wind_process = any(process.name == SOLAR_WIND for process in processes)
    delays = known_delays(timing, given, has_wind_process)
    given.report_unused()

    chromatic = [f"{each.name} noise" for each in processes if each.chromatic_index]
    chromatic += [f"the delay {each.name or 'n_earth'}" for each in delays if each.chromatic_index]
    if timing.wideband is not None:
        chromatic.append("a wideband DM measurement")
    has_wind = has_wind_process or any(isinstance(each, SolarWind) for each in delays)
    epoch, jitter = epoch_and_jitter(timing.toas, white)
    pulsar = Pulsar(
        timing.name,
        timing.ra,
        timing.dec,
        timing.toas,
        toa_deviations(timing.errors, white),
        epoch=epoch,
        jitter=jitter,
        radio_mhz=timing.require_radio(chromatic[0]) if chromatic else None,
        processes=processes,
        backends=tuple(term for term, _ in white),
        design=timing.design,
        residuals=timing.residuals,
        delays=delays,
        selections=masks,
        solar_path=path_through_wind(timing, notes) if has_wind else None,
    )
    if delays:
        delay = sum(each.delay(pulsar) for each in delays)
        pulsar = replace(pulsar, residuals=timing.residuals - delay)
    if timing.wideband is not None:
        return with_dm_measurements(pulsar, timing.wideband, white)
    if measured_dms(timing) is not None:
        notes.add(
            f"{GRAVE}wideband DM measurements are not used where the file has no model of the DM",
            timing.name,
        )
    return pulsar
