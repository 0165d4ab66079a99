"""`noise.json`: the noise model with its fitted values, as `--noise` and enterprise read it."""

import json
from dataclasses import replace

from tasks.noise.power_law import PowerLaw
from tasks.noise.priors import PARAMETERS
from tasks.noise.terms import enterprise_keys
from tasks.store.disk import write_durably
from tasks.store.inputs import load_pulsars, load_window
from tasks.store.reader import Store


def write_noise_file(store: Store) -> None:
    """Write `noise.json`: the model with its fitted values, as `--noise` and enterprise read it."""
    priors = store.plan.assumed.priors
    assert priors is not None
    span = load_window(store).span
    pulsars = load_pulsars(store)
    added: list[tuple[PowerLaw, ...]] = [()] * len(pulsars)
    if priors.red:
        amplitudes, gammas = (store.read(f"noise/likeliest_red_{name}") for name in PARAMETERS)
        added = list(priors.red_noise(list(zip(amplitudes, gammas, strict=True)), span))
    if priors.background:
        amplitude, gamma = (
            float(store.read(f"noise/likeliest_background_{n}")) for n in PARAMETERS
        )
        taken = any(each.name == "common" for pulsar in pulsars for each in pulsar.processes)
        name = "own background" if taken else "common"
        background = PowerLaw(name, amplitude, gamma, priors.background.components, span)
        added = [(*own, background) for own in added]
    keys: dict[str, float] = {}
    for pulsar, own in zip(pulsars, added, strict=True):
        keys |= enterprise_keys(replace(pulsar, processes=(*pulsar.processes, *own)))
    write_durably(store.path.parent / "noise.json", json.dumps(keys, indent=1).encode())
