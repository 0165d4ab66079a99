"""Resuming a folder whose design matrices have their columns in another order.

The first release left the order to PINT, where it varied from run to run. No result depends on it.
"""

from dataclasses import replace
from pathlib import Path

from campaign.planning.digests import digest
from campaign.planning.drafting import Draft
from tasks.arrays import Floats
from tasks.noise.pulsar import Pulsar
from tasks.store.inputs import load_pulsars
from tasks.store.reader import STORE_NAME, Store


def in_stored_order(draft: Draft, folder: Path) -> Draft:
    """The draft, with the folder's order of columns where nothing else of a pulsar differs."""
    if not (folder / STORE_NAME).exists():
        return draft
    store = Store(folder / STORE_NAME)
    known = store.plan.pulsars
    changed = {name for name, own in draft.plan.pulsars.items() if known.get(name, own) != own}
    if not changed:
        return draft
    stored = {pulsar.name: pulsar for pulsar in load_pulsars(store)}
    pulsars = [
        _reordered(pulsar, stored[pulsar.name]) if pulsar.name in changed else pulsar
        for pulsar in draft.pulsars
    ]
    digests = {pulsar.name: digest(pulsar) for pulsar in pulsars}
    return replace(draft, pulsars=pulsars, plan=replace(draft.plan, pulsars=digests))


def _reordered(pulsar: Pulsar, stored: Pulsar) -> Pulsar:
    if pulsar.design is None or stored.design is None or pulsar.dm_design is not None:
        return pulsar
    if _columns(pulsar.design) != _columns(stored.design):
        return pulsar
    return replace(pulsar, design=stored.design)


def _columns(design: Floats) -> list[bytes]:
    return sorted(column.tobytes() for column in design.T)
