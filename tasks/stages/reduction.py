"""The reductions: from the TOAs to the basis, the condensed array and the weights of the data."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from tasks.noise.background import COMPONENTS, Background
from tasks.noise.background_fit import BackgroundFit
from tasks.noise.priors import split_red_noise
from tasks.noise.pulsar import Pulsar
from tasks.plan import Plan
from tasks.reduction.basis import Basis
from tasks.reduction.condensed import Condensed
from tasks.reduction.window import Nodes, Window
from tasks.simulation.data_background import DataBackground, data_background
from tasks.stages.pulsar_noise import PulsarNoise
from tasks.stages.step import Step
from tasks.store.inputs import (
    background_group,
    basis_group,
    condensed_group,
    load_basis,
    load_condensed,
)
from tasks.store.reader import Store
from tasks.store.registry import POSTERIOR_GROUPS, REDUCED_GROUPS

if TYPE_CHECKING:
    import xarray as xr

log = logging.getLogger("campaign")

_MANY_TOAS = 20_000


class Reduction(Step):
    """The driver does it, since the TOAs are too large to send to a worker and back."""

    name = "reduction"
    version = 1
    needs = (PulsarNoise,)
    feeds_tasks = True
    groups = REDUCED_GROUPS

    @staticmethod
    def missing_groups(plan: Plan, stored: Sequence[str]) -> list[str]:
        """Return the groups that the plan needs, and that are not among the `stored` ones."""
        needed = ["basis"] if plan.has_search else []
        if any(map(plan.needs_condensed, plan.scenarios)):
            needed.append("condensed")
        if plan.observed is not None and plan.assumed.adds_noise:
            needed.append("background")
        return [name for name in needed if name not in stored]


class PosteriorReduction(Step):
    """The stored TOAs are reduced again for the posteriors' model, once a stage needs that.

    `Store.for_posteriors` reads its groups. A new version also plans that model anew.
    """

    name = "posterior_reduction"
    version = 1
    needs = (Reduction,)
    feeds_tasks = True
    groups = POSTERIOR_GROUPS

    @staticmethod
    def missing_groups(store: Store) -> list[str]:
        view = store.for_posteriors
        return Reduction.missing_groups(view.plan, view.groups)

    @staticmethod
    def fixed_noise(plan: Plan, pulsars: list[Pulsar]) -> list[Pulsar]:
        """Return the search's pulsars without the given processes that the posteriors fit."""
        assumed = plan.posterior_plan.assumed
        if not assumed.fits_red_noise:
            return pulsars
        return split_red_noise(pulsars, assumed.background == "fit")[0]


class ReducedArray:
    """Each part is computed when it is first used, unless the `store` has it already."""

    def __init__(self, plan: Plan, pulsars: Sequence[Pulsar], store: Store | None = None) -> None:
        self.plan = plan
        self.pulsars = pulsars
        self._store = store

    @cached_property
    def basis(self) -> Basis:
        if self._store and "basis" in self._store.groups:
            return load_basis(self._store)
        self._announce("frequency tables")
        return Basis.from_pulsars(self.pulsars, self.plan.band)

    @cached_property
    def condensed(self) -> Condensed | None:
        if self._store and "condensed" in self._store.groups:
            return load_condensed(self._store)
        extent = condensed_extent(self.plan, self.pulsars)
        if extent is None:
            return None
        basis = self.basis
        self._announce(f"time series up to {extent[1] * 1e9:.0f} nHz")
        return Condensed.from_pulsars(self.pulsars, basis, *extent)

    def _announce(self, product: str) -> None:
        toas = sum(len(pulsar.toas) for pulsar in self.pulsars)
        if toas > _MANY_TOAS:
            log.info(f"Folding {toas:,} TOAs of {len(self.pulsars)} pulsars into {product}.")

    @cached_property
    def background(self) -> tuple[DataBackground | None, BackgroundFit | None]:
        """The background of the real data, where the plan has them and allows for one."""
        if "background" not in Reduction.missing_groups(self.plan, []):
            return None, None
        assert self.condensed is not None
        if self.plan.assumed.fits_red_noise:
            log.info(f"Fitting the red noise of {len(self.pulsars)} pulsars.")
        with threadpool_limits(1):  # so that the last bits do not depend on the machine's cores
            return data_background(self.pulsars, self.condensed, self.plan.band, self.plan.assumed)

    def missing_groups(self) -> dict[str, "xr.Dataset"]:
        """Compute the groups that the store lacks."""
        missing = Reduction.missing_groups(self.plan, self._store.groups if self._store else [])
        groups = {}
        if "basis" in missing:
            groups["basis"] = basis_group(self.basis)
        if "condensed" in missing and self.condensed:
            groups["condensed"] = condensed_group(self.condensed)
        if "background" in missing and (background := self.background[0]):
            groups["background"] = background_group(background, self.background[1])
        return groups


def highest_frequency(plan: Plan, pulsars: Sequence[Pulsar], span: float) -> float | None:
    """Return the highest in any series that the plan needs; None if the basis holds them all."""
    if not any(map(plan.needs_condensed, plan.scenarios)):
        return None
    backgrounds = [plan.assumed.background, *(each.background for each in plan.scenarios)]
    components = [each.components for each in backgrounds if isinstance(each, Background)]
    if plan.assumed.background == "common":
        components += [each.components for each in pulsars[0].processes if each.name == "common"]
    harmonics = [model.reach for model in plan.models if not model.is_sinusoid]
    return max(
        [
            max([COMPONENTS, *components]) / span,
            *(each * plan.band[1] for each in harmonics),
            *_noise_frequencies(plan, span),
        ],
    )


def _noise_frequencies(plan: Plan, span: float) -> Iterator[float]:
    priors = plan.assumed.priors
    if priors and priors.background:
        yield priors.background.components / span
    if priors:
        counts = enumerate(priors.red_components(len(plan.pulsars)))
        yield from (count / priors.red_span(pulsar, span) for pulsar, count in counts)
    if any(not plan.follows_data(each) for each in plan.scenarios):
        yield from (each.frequencies()[-1] for own in plan.given_red_noise for each in own)


def condensed_extent(plan: Plan, pulsars: Sequence[Pulsar]) -> tuple[Window, float] | None:
    """Return the condensed array's window and its highest frequency, if the plan needs one."""
    own = Window.from_pulsars(pulsars, plan.band)
    highest = highest_frequency(plan, pulsars, own.span)
    if highest is None:
        return None
    window = replace(own, band=plan.slide_band or plan.band)
    columns_apart = Nodes.from_cycles(highest * own.span).count + 2 * window.nodes
    if Nodes.from_cycles(window.band[1] * own.span).count < columns_apart:
        highest = max(highest, window.band[1])  # the band's sinusoids then need no columns
    return window, highest
