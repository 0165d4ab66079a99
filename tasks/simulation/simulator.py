"""The data of any realization of a campaign, made from the seed alone."""

import functools
from typing import NamedTuple

import numpy as np

from tasks.arrays import Booleans, Floats
from tasks.noise.background import Correlation, mixing_matrix
from tasks.noise.priors import NoiseValues
from tasks.plan import Plan
from tasks.reduction.basis import Basis
from tasks.reduction.condensed import Condensed
from tasks.reduction.weighting import Weighting
from tasks.signals.source import Source
from tasks.simulation.data_background import DataBackground, NoiseFitter


class Simulated(NamedTuple):
    data: Floats
    """In the basis."""
    series: Floats | None
    """The same data in the condensed array, where the plan needs them."""
    sources: tuple[Source, ...]


class Simulator:
    def __init__(
        self,
        plan: Plan,
        basis: Basis,
        condensed: Condensed | None,
        data_background: DataBackground | None,
        fitted_white: Booleans | None = None,
    ) -> None:
        """`fitted_white` says in which pulsars the white noise was fitted to the real data."""
        self._fitted_white = fitted_white
        self._plan = plan
        self._basis = basis
        self._optional_condensed = condensed
        self._data_background = data_background
        self.weighting = functools.lru_cache(maxsize=8)(self._weighting)
        self.added_noise = functools.lru_cache(maxsize=1)(self._added_noise)
        self._mixing = functools.cache(
            functools.partial(mixing_matrix, directions=basis.directions)
        )

    @functools.cached_property
    def fitter(self) -> NoiseFitter:
        return NoiseFitter(self._condensed, self._plan.band, self._plan.assumed)

    def simulate(self, scenario: int, realization: int) -> Simulated:
        wanted = self._plan.scenarios[scenario]
        rng = functools.partial(self._plan.rng, scenario=scenario, realization=realization)
        simulated = wanted.data == "simulated"
        noise = self._basis.noise(rng("noise")) if simulated else self._basis.observed
        if simulated and self._fitted_white is not None and not wanted.has_own_noise:
            noise = noise / self._refitted_scale(noise, rng("white noise"))[:, None]
        sources = self._sources(scenario, realization)
        data = sum((self._basis.signal(each) for each in sources if each.is_sinusoid), noise)
        if not self._plan.needs_condensed(wanted):
            return Simulated(data, None, sources)

        condensed = self._condensed
        if simulated:
            series = condensed.noise(noise, rng("beyond the basis"))
        else:
            series = condensed.replace_basis_part(condensed.observed, noise)
        added = np.zeros_like(series)
        if self._plan.mimics_data(wanted):
            added += self._hidden_correlations(series, rng("correlations"))
        background, red = self.added_noise(scenario, realization)
        if background:
            columns = condensed.process(background.deviations(condensed.window.span))
            added += _times(columns, self.coefficients(scenario, realization))
        if red:
            columns = condensed.red_noise(red)
            added += _times(columns, rng("red noise").standard_normal(columns.shape[::2]))
        for source in sources:
            if not source.is_sinusoid:
                added += condensed.signal(source)
        series = condensed.replace_basis_part(series, data) + added
        return Simulated(data + condensed.to_basis(added), series, sources)

    def _refitted_scale(self, noise: Floats, rng: np.random.Generator) -> Floats:
        """Return the √(χ² / ν) by which a fit would scale each pulsar's errors, or else 1.

        A fit of the data's white noise sets their χ² to its ν degrees of freedom, so a null gets
        the same. The basis holds a part of χ², and the rest is drawn.
        """
        assert self._fitted_white is not None
        freedom = self._basis.degrees_of_freedom
        beyond = freedom - np.count_nonzero(self._basis.strengths, axis=1)
        chi2 = np.sum(noise**2, axis=1) + 2 * rng.gamma(beyond / 2)
        return np.where(self._fitted_white, np.sqrt(chi2 / freedom), 1)

    def _added_noise(self, scenario: int, realization: int) -> NoiseValues:
        """Return the processes that a realization adds to the pulsars' fixed noise."""
        plan = self._plan
        wanted = plan.scenarios[scenario]
        if wanted.noise_from_prior:
            assert plan.assumed.priors is not None
            rng = plan.rng("noise from the prior", scenario, realization)
            drawn = plan.assumed.priors.draw(self._basis.pulsars, self._basis.window.span, rng)
            return NoiseValues(wanted.background or drawn.background, drawn.red)
        if plan.mimics_data(wanted):
            return self.fitter.draw(plan.rng("noise posterior", scenario, realization))
        if wanted.data != "simulated":
            return NoiseValues(wanted.background)
        return NoiseValues(wanted.background, plan.given_red_noise)

    def coefficients(self, scenario: int, realization: int) -> Floats:
        """Draw the background's Fourier coefficients, of unit variance: (pulsar, 2 × component)."""
        background = self.added_noise(scenario, realization).background
        assert background is not None
        rng = self._plan.rng("background", scenario, realization)
        return self._correlated(background.correlation, background.components, rng)

    def snr(self, scenario: int, realization: int, source: Source) -> float:
        """The network signal-to-noise ratio, ρ = √Σ⟨s|s⟩, in the noise that is simulated.

        In real data it is that in their given noise, whatever the analysis fits.
        """
        wanted = self._plan.scenarios[scenario]
        noise = self.added_noise(scenario, realization)
        if wanted.data == "observed":
            noise = noise._replace(red=self._plan.given_red_noise)
        if not source.is_sinusoid:
            series = self._condensed.signal(source)
        elif any(noise):
            series = self._condensed.from_basis(self._basis.signal(source))
        else:
            return self._basis.snr(source)
        return float(np.linalg.norm(self.weighting(noise).whiten(series)))

    def _sources(self, scenario: int, realization: int) -> tuple[Source, ...]:
        """Draw them in turn from one stream, so that a further source moves no earlier one."""
        plan = self._plan
        if not plan.scenarios[scenario].sources:
            return ()
        rng = plan.rng("source", scenario, realization)
        scope = plan.scope(self._basis.window.span)
        snr_of = functools.partial(self.snr, scenario, realization)
        return tuple(each.draw(rng, scope, snr_of) for each in plan.scenarios[scenario].sources)

    def _hidden_correlations(self, noise: Floats, rng: np.random.Generator) -> Floats:
        """Return what to add to the pulsars' fixed `noise`, to correlate the background within it.

        That background has the columns B = U S Vᵀ. For correlated unit normals a, the sum
        (1 − B Bᵀ)^½ n + B a is still unit normal in each pulsar, and has B Γ Bᵀ between them. So no
        pulsar gets more noise than its model says.
        """
        assert self._data_background is not None
        directions, strengths, mixtures = self._hidden_part
        a = self._correlated(self._data_background.correlation, mixtures.shape[2] // 2, rng)
        along = _times(directions.swapaxes(1, 2), noise)
        change = (np.sqrt(1 - strengths**2) - 1) * along + strengths * _times(mixtures, a)
        return _times(directions, change)

    @functools.cached_property
    def _hidden_part(self) -> tuple[Floats, Floats, Floats]:
        assert self._data_background is not None
        deviations = self._data_background.within_fixed_noise(self._condensed.window.span)
        columns = self._condensed.process(deviations)
        directions, strengths, mixtures = np.linalg.svd(columns, full_matrices=False)
        return directions, strengths.clip(max=1), mixtures

    def _correlated(self, kind: Correlation, components: int, rng: np.random.Generator) -> Floats:
        return self._mixing(kind) @ rng.standard_normal((self._basis.pulsars, 2 * components))

    def _weighting(self, noise: NoiseValues) -> Weighting:
        return Weighting(self._basis, self._condensed, noise)

    @property
    def _condensed(self) -> Condensed:
        assert self._optional_condensed is not None
        return self._optional_condensed


def _times(matrices: Floats, vectors: Floats) -> Floats:
    """Each pulsar's matrix times its vector."""
    return (matrices @ vectors[..., None])[..., 0]
