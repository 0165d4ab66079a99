"""A store's groups as datasets, and its realizations as timing residuals."""

import importlib.util
import sys
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from tasks.aggregate.best_restarts import fitted_source
from tasks.errors import InputError
from tasks.noise.whitening import Whitener
from tasks.plan import Scenario
from tasks.store import migrate
from tasks.store.reader import Store
from tasks.store.registry import DONE


def _hide_pint_from_xarray() -> None:
    """Save every command 1.3 s where PINT, the timing package, is installed.

    At its first index, xarray imports `pint`, which it takes for the package of units. So that
    index is made here, while PINT is hidden.
    """
    if "pint" in sys.modules:
        return
    found = importlib.util.find_spec("pint")
    if not (found and found.origin and Path(found.origin).with_name("toa.py").exists()):
        return
    sys.modules["pint"] = None  # type: ignore[assignment]
    try:
        xr.Dataset(coords={"any": [0]})
    finally:
        del sys.modules["pint"]


_hide_pint_from_xarray()


def load_group(store: Store, name: str) -> xr.Dataset:
    """Read a group, or compute it from the finished tasks if it is not stored yet."""
    if name in store.groups and not migrate.lacks_outcome(name, store.nodes):
        return store.dataset(name).load()
    from tasks.stages import AGGREGATES

    possible = {key: each for key, each in AGGREGATES.items() if each.applies(store.plan)}
    if name not in possible:
        raise InputError(
            f"{store.path} has no group {name!r}. It has {', '.join({*store.groups, *possible})}."
        )
    computed = possible[name].task(store).compute(scheduler="synchronous").dataset()
    if name in store.groups:
        return migrate.add_outcome(store.dataset(name).load(), computed)
    return computed


def is_of_another_version(store: Store, scenario: Scenario) -> bool:
    """Return whether this code would simulate other data from the scenario's seeds."""
    from tasks.stages.search import Search

    return store.plan.mimics_data(scenario) and store.numerics[Search.name] != Search.version


def residuals(
    store: Store, scenario: str, realization: int = 0, restart: int | None = None
) -> xr.Dataset:
    """Make one realization again from its seed, as `campaign.residuals` describes it."""
    from tasks.reduction.condensed import fourier_columns
    from tasks.stages.pulsar_noise import analyzed_pulsars
    from tasks.trial import Trials

    index = scenario_index(store, scenario)
    trials = Trials.load(store)
    wanted = store.plan.scenarios[index]
    realization = realization_index(wanted, realization)
    if wanted.data == "slides":
        raise InputError(f"scenario {scenario} is slid in frequency, and has no time series.")
    if is_of_another_version(store, wanted):
        raise InputError(
            f"scenario {scenario} was simulated by another version of the search, so this code "
            "would not give its residuals. Use the release that made it, or run the search again."
        )
    if restart is not None and restart not in _restarts_done(store, index, realization):
        raise InputError(f"restart {restart} of that realization has not been run.")
    data, series, injected = trials.simulator.simulate(index, realization)
    fit = fitted_source(store, index, realization, restart)
    signals = {"injected": injected, "reconstructed": (fit,) if fit else ()}
    rng = store.plan.rng("out of band", index, realization)
    parts = []
    for number, pulsar in enumerate(analyzed_pulsars(store)):
        whitener = Whitener(pulsar)
        seconds = trials.basis.window.seconds(pulsar)
        columns = {
            "pulsar": np.full(len(seconds), pulsar.name),
            "mjd": pulsar.toas / 86400,
            "pulsar_ra": np.full(len(seconds), pulsar.ra),
            "pulsar_dec": np.full(len(seconds), pulsar.dec),
            "error": pulsar.white,
        }
        for name, sources in signals.items():
            wave = np.zeros(len(seconds))
            for source in sources:
                wave += source.pulsar_residuals(number, trials.basis.directions, seconds)
            columns[name] = whitener.postfit(wave)
        if wanted.data == "observed" and pulsar.residuals is not None:
            columns["residual"] = whitener.postfit(pulsar.residuals) + columns["injected"]
            if wanted.background:
                span = trials.basis.window.span
                fourier = fourier_columns(seconds / span, wanted.background.deviations(span))
                coefficients = trials.simulator.coefficients(index, realization)[number]
                columns["residual"] += whitener.postfit(fourier @ coefficients)
        else:
            with threadpool_limits(1):  # threads only slow these small decompositions
                if series is None or trials.condensed is None:
                    columns["residual"] = trials.basis.residuals(number, pulsar, data, rng)
                else:
                    columns["residual"] = trials.condensed.residuals(number, pulsar, series, rng)
        parts.append(columns)
    found = xr.Dataset(
        {name: ("toa", np.concatenate([part[name] for part in parts])) for name in parts[0]}
    )
    for name in ("residual", "error", "injected", "reconstructed"):
        found[name].attrs["units"] = "s"
    dropped = [name for name, sources in signals.items() if not sources]
    return found.drop_vars(dropped).set_coords(["pulsar", "pulsar_ra", "pulsar_dec", "mjd"])


def realization_index(scenario: Scenario, number: Any) -> int:
    """Check a realization's number, which may be an array of one value, as `idxmax` gives."""
    if number != int(number) or not 0 <= number < scenario.realizations:
        raise InputError(
            f"scenario {scenario.name} has realizations 0 to {scenario.realizations - 1}, and not "
            f"{float(number):g}."
        )
    return int(number)


def _restarts_done(store: Store, scenario: int, realization: int) -> list[int]:
    return np.flatnonzero(store.read("status", scenario, realization) == DONE).tolist()


def scenario_index(store: Store, name: str) -> int:
    names = [scenario.name for scenario in store.plan.scenarios]
    if name not in names:
        raise InputError(
            f"there is no scenario {name!r}. There are "
            f"{', '.join(map(repr, names[:8]))}{', …' * (len(names) > 8)}."
        )
    return names.index(name)
