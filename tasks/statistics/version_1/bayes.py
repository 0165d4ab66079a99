"""`bayes` with the exact phase integral at every stage of the tempering."""

from typing import Any

import numpy as np

from tasks.arrays import Floats
from tasks.likelihood.coordinates import Strains
from tasks.likelihood.model_likelihood import Factors
from tasks.likelihood.monochromatic_likelihood import MonochromaticLikelihood
from tasks.reduction.frequency_tables import Tabulator
from tasks.statistics import Settings, bayes

fitness = bayes.fitness
assess = bayes.assess
search_model = bayes.search_model


class _AlwaysExact(MonochromaticLikelihood):
    def coarse(self, strains: Strains, factors: Factors = None) -> None:
        return None


def search(
    tabulator: Tabulator, data: Floats, settings: Settings, rng: np.random.Generator
) -> dict[str, Any]:
    return search_model(_AlwaysExact(tabulator, data), settings, rng)
