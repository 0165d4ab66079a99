"""Which noise values each pulsar takes: those of `--noise`, or else its file's own."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from campaign.readers.noise_files import read_noise_files
from campaign.readers.noise_model import with_noise
from campaign.readers.notes import Notes
from campaign.readers.text import plain
from campaign.readers.timing_data import Timing
from tasks.noise.pulsar import Pulsar


def with_noise_values(
    timings: list[Timing], noise_paths: list[Path], overrides: Mapping[str, float], notes: Notes
) -> list[Pulsar]:
    given = read_noise_files(noise_paths, [timing.name for timing in timings], notes)
    pulsars = []
    for timing in timings:
        own = _take(given, timing.name)
        if own and timing.noise:
            notes.add("The values in --noise replace all of the file's own", timing.name)
        elif noise_paths and timing.noise:
            notes.add(
                "Pulsars that --noise does not mention keep their file's own values", timing.name
            )
        values = own or {plain(key): value for key, value in timing.noise.items()}
        pulsars.append(with_noise(timing, values, "--noise" if own else str(timing.path), notes))
    notes.add("Keys in --noise that belong to no pulsar of the data are not used", *given)
    return pulsars


def _take(values: dict[str, Any], name: str) -> dict[str, Any]:
    return {
        key: values.pop(key) for key in list(values) if key == name or key.startswith(f"{name}_")
    }
