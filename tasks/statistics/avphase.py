"""ln of the likelihood ratio with each pulsar's phase integrated out, maximized over the rest."""

from tasks.statistics.swarm_search import SwarmSearch

_SEARCH = SwarmSearch(averaged=True)
search = _SEARCH.search
fitness = _SEARCH.fitness
