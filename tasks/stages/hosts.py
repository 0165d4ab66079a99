"""The group `hosts`: the galaxies of a catalogue, as hosts of each detected source."""

import math
from collections.abc import Sequence

import numpy as np

from tasks.aggregate.groups import Group
from tasks.arrays import Floats
from tasks.inference.hosts import Binaries, Galaxies, host_probabilities, relative_bayes_factors
from tasks.signals.source import strain_per_amplitude
from tasks.sky.geometry import direction, position
from tasks.store.inputs import load_window
from tasks.store.reader import Store
from tasks.store.registry import Variable

REGION = 0.9
_ON = ("galaxy",)
HOSTS = {
    "probability": Variable(_ON, "1", "probability that the galaxy holds the loudest source"),
    "probability_unlisted": Variable((), "1", "probability that no listed galaxy holds that"),
    "source_probability": Variable(("source", *_ON), "1", "`probability`, of each source"),
    "source_probability_unlisted": Variable(("source",), "1", "`probability_unlisted`, of each"),
    "galaxies_90": Variable(("source",), "1", "how many hold 90% of the listed ones' probability"),
    "ra": Variable(_ON, "rad", "right ascension"),
    "dec": Variable(_ON, "rad", "declination"),
    "distance": Variable(_ON, "Mpc", "luminosity distance"),
    "log10_chirp_mass": Variable(_ON, "1", "middle of the prior of the redshifted chirp mass"),
}


def rank_hosts(store: Store, names: Sequence[str], galaxies: Galaxies, listed: float) -> Group:
    """`listed` is the probability beforehand that a host is in the catalogue."""
    found = []
    for look in store.read("sources/look").tolist():
        view = store.look(int(look))
        factors = relative_bayes_factors(
            galaxies, _binaries(view), view.read("posterior/probability")
        )
        found.append(host_probabilities(factors, listed))
    probabilities, unlisted = map(np.array, zip(*found, strict=True))
    ra, dec = position(galaxies.directions)
    values = {
        "probability": probabilities[0],
        "probability_unlisted": unlisted[0],
        "source_probability": probabilities,
        "source_probability_unlisted": unlisted,
        "galaxies_90": [_count(each) for each in probabilities],
        "ra": ra,
        "dec": dec,
        "distance": galaxies.distance,
        "log10_chirp_mass": galaxies.log10_mass,
    }
    axes = {"galaxy": list(names), "source": 1 + np.arange(len(found))}
    return Group(HOSTS, values, axes, {"completeness": listed})


def _count(probability: Floats) -> int:
    held = np.cumsum(np.sort(probability)[::-1])
    return int(np.searchsorted(held, REGION * held[-1])) + 1


def _binaries(store: Store) -> Binaries:
    def read(name: str) -> Floats:
        return store.read(f"posterior/sample_{name}")

    plan = store.plan
    f_gw = read("f_gw")
    low, high = store.nodes["posterior"]["attributes"]["strain_range"]
    prior = np.full(len(f_gw), 1 / math.log(high / low))
    mass = None
    if plan.assumed.model.evolves:
        (parameter,) = (each for each in plan.own_parameters if each.name == "chirp_mass")
        masses = plan.assumed.model.waveform.prior_of(parameter, f_gw, load_window(store).span)
        prior /= masses.width * math.log(10)
        mass = read("chirp_mass")
    strain = read("amplitude") * strain_per_amplitude(f_gw)
    return Binaries(direction(read("ra"), read("dec")), f_gw, strain, mass, prior)
