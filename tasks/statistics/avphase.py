"""ln of the likelihood ratio with each pulsar's phase integrated out, maximized over the rest."""

from dataclasses import replace
from typing import Any

import numpy as np

from tasks.likelihood.coordinates import STRAIN, Strains
from tasks.likelihood.protocol import ModelLikelihood
from tasks.samplers.polish import polish
from tasks.statistics import Settings, bayes
from tasks.statistics.swarm_search import POLISHED, SwarmSearch, is_at_edge, polishing_widths

_SEARCH = SwarmSearch(averaged=True)
search = _SEARCH.search
fitness = _SEARCH.fitness

_PARTICLES = 400


def search_model(
    likelihood: ModelLikelihood, settings: Settings, rng: np.random.Generator
) -> dict[str, Any]:
    """Return the maximum for any signal model.

    The swarm is compiled for sinusoids only. So a small posterior finds the peaks, and its best
    samples are polished.
    """
    strains = Strains.from_range(settings.strain_range)
    small = replace(settings, samples=_PARTICLES, frequency_prior="uniform")
    posterior = bayes.sample(likelihood, small, rng)
    log_likelihood = likelihood.over_band(strains)
    values = log_likelihood(posterior.points)
    _, distinct = np.unique(-values, return_index=True)
    starts = posterior.points[distinct[:POLISHED]]
    widths = polishing_widths(likelihood.window, strains, len(likelihood.periodic))
    point, highest = polish(log_likelihood, starts, likelihood.periodic, widths)
    return likelihood.fit(point, strains) | {
        "statistic": highest,
        "swarm_fitness": values.max(),
        "at_edge": is_at_edge(point[STRAIN]),
    }
