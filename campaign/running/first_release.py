"""Resuming a folder of real data that the first release made, with the model that it was made with.

That release left the order of a design matrix's columns to PINT, where it varied from run to run.
It also knew fewer noise terms, and read DM noise as enterprise's unless it was told otherwise.
"""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from campaign.planning.digests import digest
from campaign.planning.drafting import Draft
from campaign.readers.noise.dm_convention import FROM_TEMPONEST
from tasks.arrays import Floats
from tasks.noise.power_law import PowerLaw
from tasks.noise.pulsar import Pulsar
from tasks.noise.wideband import dm_delay
from tasks.store.inputs import is_from_first_release, load_pulsars
from tasks.store.reader import STORE_NAME, Store

log = logging.getLogger("campaign")

_ROUNDING_SECONDS = 1e-12


def as_stored(draft: Draft, folder: Path) -> Draft:
    """The draft, with the folder's own pulsars where only the reading of their files differs."""
    if not (folder / STORE_NAME).exists():
        return draft
    store = Store(folder / STORE_NAME)
    known = store.plan.pulsars
    changed = {name for name, own in draft.plan.pulsars.items() if known.get(name, own) != own}
    if not changed:
        return draft
    stored = {pulsar.name: pulsar for pulsar in load_pulsars(store)}
    array = draft.resolved["array"]
    may_lack_terms = is_from_first_release(store) and "set" not in array
    pulsars = {pulsar.name: pulsar for pulsar in draft.pulsars}
    kept = []
    for name in sorted(changed):
        pulsars[name] = _reordered(pulsars[name], stored[name])
        if digest(pulsars[name]) == known[name] or not may_lack_terms:
            continue
        if _is_earlier_reading(stored[name], pulsars[name], "dm_convention" in array):
            pulsars[name] = stored[name]
            kept.append(name)
    digests = {name: digest(pulsar) for name, pulsar in pulsars.items()}
    if kept and digests == known:
        log.warning(
            "Warning: %s keeps the noise model that an earlier release gave it, whatever the notes "
            "above say. That model lacks terms, or has another convention of DM noise, for %s. "
            "Choose another --out to use the files as they are read now.",
            folder,
            ", ".join(kept),
        )
    return replace(draft, pulsars=list(pulsars.values()), plan=replace(draft.plan, pulsars=digests))


def _reordered(pulsar: Pulsar, stored: Pulsar) -> Pulsar:
    """With the stored order of columns, on which no result depends."""
    if pulsar.design is None or stored.design is None or pulsar.dm_design is not None:
        return pulsar
    if _columns(pulsar.design) != _columns(stored.design):
        return pulsar
    return replace(pulsar, design=stored.design)


def _columns(design: Floats) -> list[bytes]:
    return sorted(column.tobytes() for column in design.T)


def _is_earlier_reading(stored: Pulsar, pulsar: Pulsar, convention_is_given: bool) -> bool:
    """Whether `stored` is `pulsar` less some of its power laws, its delays and its wideband DMs."""
    if pulsar.residuals is None or stored.residuals is None or len(pulsar.toas) != len(stored.toas):
        return False
    delays = dm_delay(pulsar) + sum(each.delay(pulsar) for each in pulsar.delays)
    if np.abs(pulsar.residuals + delays - stored.residuals).max() > _ROUNDING_SECONDS:
        return False
    readings = list(pulsar.processes)
    if not convention_is_given:
        readings += [
            replace(each, log10_amplitude=each.log10_amplitude - FROM_TEMPONEST)
            for each in pulsar.processes
            if each.name == "DM"
        ]
    if not all(any(_is_same(old, new) for new in readings) for old in stored.processes):
        return False
    design = pulsar.design
    if design is not None and stored.design is not None and pulsar.dm_design is not None:
        design = design[:, : stored.design.shape[1]]  # the offsets of the DMs come last
    plain = replace(
        pulsar,
        design=design,
        residuals=stored.residuals,
        processes=stored.processes,
        radio_mhz=None if stored.radio_mhz is None else pulsar.radio_mhz,
        delays=(),
        dm_design=None,
    )
    return digest(_reordered(plain, stored)) == digest(stored)


def _is_same(old: PowerLaw, new: PowerLaw) -> bool:
    """The first release took every process on the pulsar's own span, whatever its keys said."""
    return old.name == new.name and np.allclose(
        [old.log10_amplitude, old.gamma, old.components, old.chromatic_index],
        [new.log10_amplitude, new.gamma, new.components, new.chromatic_index],
        rtol=1e-9,
    )
