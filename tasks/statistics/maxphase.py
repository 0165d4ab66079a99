"""Λ with each pulsar's phase maximized exactly, which leaves a search in seven dimensions."""

from tasks.statistics.swarm_search import SwarmSearch

_SEARCH = SwarmSearch(averaged=False)
search = _SEARCH.search
fitness = _SEARCH.fitness
