"""The data of any realization of a campaign, made from the seed alone."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tasks.arrays import Floats
from tasks.likelihood.basis import Basis
from tasks.likelihood.condensed import Condensed
from tasks.plan import Plan
from tasks.signals.monochromatic import Source


class Simulated(NamedTuple):
    data: Floats
    """In the basis."""
    series: Floats | None
    """The same data in the condensed array, where the plan needs them."""
    source: Source | None


@dataclass(frozen=True)
class Simulator:
    plan: Plan
    basis: Basis
    condensed: Condensed | None

    def simulate(self, scenario: int, realization: int) -> Simulated:
        wanted = self.plan.scenarios[scenario]
        rng = functools.partial(self.plan.rng, scenario=scenario, realization=realization)
        simulated = wanted.data == "simulated"
        data = self.basis.noise(rng("noise")) if simulated else self.basis.observed
        source = None
        if wanted.injection:
            strains = self.plan.settings.strain_range
            source = wanted.injection.draw(
                rng("source"), self.plan.band, strains, self.basis.pulsars, self.snr
            )
        if source and type(source) is Source:
            data = data + self.basis.signal(source)
        if not self.plan.needs_condensed(wanted):
            return Simulated(data, None, source)

        condensed = self.condensed
        assert condensed is not None
        if simulated:
            series = condensed.noise(data, rng("beyond the basis"))
        else:
            series = condensed.with_part(condensed.observed, data)
        if source and type(source) is not Source:
            series += condensed.signal(source)
        return Simulated(condensed.in_basis(series), series, source)

    def snr(self, source: Source) -> float:
        """The network signal-to-noise ratio, ρ = √Σ⟨s|s⟩."""
        if type(source) is Source:
            return self.basis.snr(source)
        assert self.condensed is not None
        return float(np.linalg.norm(self.condensed.signal(source)))
