"""`avphase` with the exact phase integral in the swarm too."""

from tasks.statistics import avphase
from tasks.statistics.swarm_search import SwarmSearch

search = SwarmSearch(averaged=True).search
fitness = avphase.fitness
search_model = avphase.search_model
