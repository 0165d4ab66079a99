"""The files that hold the fitted noise."""

import json
from dataclasses import replace

from campaign.findings.folder import Findings
from campaign.report.ecsv import ecsv
from campaign.report.html import save
from tasks.noise.power_law import PowerLaw
from tasks.noise.priors import PARAMETERS
from tasks.noise.pulsar import Pulsar, enterprise_keys
from tasks.stages.pulsar_noise import PulsarNoise, analyzed_pulsars
from tasks.stages.reduction import PosteriorReduction
from tasks.store.inputs import load_window
from tasks.store.reader import Store


def write_noise_files(store: Store) -> None:
    """Write `noise.json`, as `--noise` and enterprise read it, and what the TOAs' fit found."""
    folder = store.path.parent
    pulsars = analyzed_pulsars(store, with_red_noise="noise" not in store.groups)
    if "noise" in store.groups:
        pulsars = _with_likeliest_noise(store, pulsars)
    keys = {key: value for each in pulsars for key, value in enterprise_keys(each).items()}
    comment = {"comment": store.plan.injected.description} if store.plan.injected else {}
    save(folder / "noise.json", json.dumps(comment | keys, indent=1).encode())
    if PulsarNoise.group in store.groups:
        findings = Findings(store)
        found = findings.group(PulsarNoise.group).drop_attrs(deep=False)
        save(folder / "pulsar_noise.ecsv", ecsv(findings, found, "parameter", first="value"))
        save(folder / "outliers.ecsv", ecsv(findings, found, "outlier", first="outlier_mjd"))


def _with_likeliest_noise(store: Store, searched: list[Pulsar]) -> list[Pulsar]:
    """Return the pulsars with the red noise and the background of the posterior with no source."""
    priors = store.plan.posterior_plan.assumed.priors
    assert priors is not None
    span = load_window(store).span
    pulsars = PosteriorReduction.fixed_noise(store.plan, searched)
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
    pairs = zip(pulsars, added, strict=True)
    return [replace(pulsar, processes=(*pulsar.processes, *own)) for pulsar, own in pairs]
