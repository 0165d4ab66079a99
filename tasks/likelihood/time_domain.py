"""The likelihood of any signal model, from its `terms` in time. It is general, and slow."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tasks.arrays import Booleans, Complexes, Floats
from tasks.likelihood import coordinates
from tasks.likelihood.coordinates import ANY_STRAIN, Strains
from tasks.likelihood.monochromatic import MonochromaticLikelihood
from tasks.likelihood.protocol import Evaluate, Factors, ModelLikelihood, PulsarTerms, Rough
from tasks.likelihood.pulsar_phases import best_phases, draw_lags, log_phase_average
from tasks.reduction.condensed import Condensed
from tasks.reduction.realization import Realization
from tasks.reduction.window import Window
from tasks.signals.source import Source, own_parameters

_POINTS_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class TimeDomainLikelihood(ModelLikelihood):
    """The likelihood of any waveform. Its own coordinates are the parameters that the waveform
    adds."""

    waveform: type[Source]
    condensed: Condensed
    """The condensed array, whose `observed` are the data."""
    monochromatic: MonochromaticLikelihood
    """The likelihood of a sinusoid in the same data, which says where the sampler should start."""

    @classmethod
    def from_data(cls, realization: Realization, waveform: type[Source]) -> Self:
        assert realization.condensed is not None
        monochromatic = MonochromaticLikelihood(realization.tabulator, realization.data)
        return cls(waveform, realization.condensed, monochromatic)

    @property
    def window(self) -> Window:
        return self.monochromatic.window

    @property
    def periodic(self) -> Booleans:
        own = [each.period is not None for each in own_parameters(self.waveform)]
        return np.array([*coordinates.PERIODIC, *own])

    def over_band(self, strains: Strains, factors: Factors = None) -> Evaluate:
        return lambda points: self._log_likelihood(self._sources(points, strains), factors)

    def rough(self, f_gw: Floats, strain: Floats) -> Rough:
        return self.monochromatic.rough(f_gw, strain)

    def samples(self, points: Floats, strains: Strains) -> dict[str, Floats]:
        samples = coordinates.parameters(points, self.window, strains)
        own_shares = points[:, len(coordinates.PERIODIC) :].T
        for each, shares in zip(own_parameters(self.waveform), own_shares, strict=True):
            assert each.prior is not None
            samples[each.name] = np.array([each.prior.at(share) for share in shares])
        return samples

    def points(self, values: Mapping[str, Floats], strains: Strains) -> Floats:
        own = [n.prior.share(values[n.name]) for n in own_parameters(self.waveform) if n.prior]
        return np.column_stack([super().points(values, strains), *own])

    def draw_pulsar_terms(self, points: Floats, rng: np.random.Generator) -> PulsarTerms:
        lags = []
        for source in self._sources(points, ANY_STRAIN):
            (earth,), (pulsar_term,) = self._terms([source])
            lags.append(draw_lags(self.condensed.observed - earth, pulsar_term, rng))
        return PulsarTerms(np.array(lags))

    def fit(self, point: Floats, strains: Strains) -> dict[str, Any]:
        (source,) = self._sources(point[None], strains)
        (earth,), (pulsar_term,) = self._terms([source])
        phases = best_phases(self.condensed.observed - earth, pulsar_term, source.phase)
        source = replace(source, pulsar_phase=phases)
        return vars(source) | {"recovered_snr": np.linalg.norm(self.condensed.signal(source))}

    def _sources(self, points: Floats, strains: Strains) -> list[Source]:
        samples = self.samples(points, strains)
        rows = np.column_stack(list(samples.values())).tolist()
        no_phases = np.zeros(0)
        return [
            self.waveform(**dict(zip(samples, row, strict=True)), pulsar_phase=no_phases)
            for row in rows
        ]

    def _log_likelihood(self, sources: list[Source], factors: Factors) -> Floats:
        values = []
        for first in range(0, len(sources), _POINTS_AT_ONCE):
            earth, pulsar_term = self._terms(sources[first : first + _POINTS_AT_ONCE], factors)
            of_earth = np.sum((self.condensed.observed - earth / 2) * earth, axis=2)
            rows = earth.shape[2]
            of_pulsar = log_phase_average(
                (self.condensed.observed - earth).reshape(-1, rows), pulsar_term.reshape(-1, rows)
            )
            values.append(np.sum(of_earth + of_pulsar.reshape(of_earth.shape), axis=1))
        return np.concatenate(values)

    def _terms(self, sources: list[Source], factors: Factors = None) -> tuple[Floats, Complexes]:
        """The real Earth term and the complex pulsar term, on (source, pulsar, row)."""
        condensed = self.condensed
        terms = np.array([each.terms(condensed.directions, condensed.seconds) for each in sources])
        if factors is not None:
            terms = terms * factors[:, None]
        parts = np.array([terms[:, 0].real, terms[:, 1].real, terms[:, 1].imag])
        by_pulsar = parts.swapaxes(1, 2) @ condensed.response.swapaxes(1, 2)
        earth, real, imaginary = by_pulsar.swapaxes(1, 2)
        return earth, real + 1j * imaginary
