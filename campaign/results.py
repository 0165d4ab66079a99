"""Reading a campaign's results, finished or not."""

from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from campaign.stores import Results, store_of
from tasks.aggregate.best_restarts import fitted_source
from tasks.errors import InputError
from tasks.noise.whitening import Whitener
from tasks.plan import Scenario, Triple
from tasks.signals.monochromatic import phasors, sinusoid
from tasks.store.reader import Store
from tasks.store.registry import DONE


def open(path: Results, group: str | None = None) -> xr.Dataset:
    """Every task's result, on (scenario, realization, restart), read lazily; or one of the groups.

    It works during a run too, and shows what was done when it was called. Checksums are verified.
    """
    store = store_of(path).snapshot()
    return (
        store.dataset().set_coords(["pulsar_ra", "pulsar_dec"])
        if group is None
        else group_of(store, group)
    )


def summary(results: Results) -> xr.Dataset:
    """What the aggregation tasks computed. Of an unfinished run, the same tasks are run here."""
    return group_of(store_of(results).snapshot(), "summary")


def group_of(store: Store, name: str) -> xr.Dataset:
    if name in store.groups:
        return store.dataset(name).load()
    from tasks.aggregate.summary import group_tasks

    tasks = group_tasks(store)
    if name not in tasks:
        raise InputError(
            f"{store.path} has no group {name!r}. It has {', '.join({*store.groups, *tasks})}."
        )
    return tasks[name].compute(scheduler="synchronous").dataset()


def reproduce(
    results: Results, scenario: str, realization: int, restart: int = 0
) -> dict[str, Any]:
    """Run one task again in this process, and give its values. Nothing is stored."""
    from tasks.trial import Trials

    store = store_of(results)
    index = scenario_index(store, scenario)
    realization = _realization(store.plan.scenarios[index], realization)
    return Trials.of(store).run(Triple(index, realization, int(restart)))


def residuals(
    results: Results | Store, scenario: str, realization: int = 0, restart: int | None = None
) -> xr.Dataset:
    """One realization in time, regenerated from the seed, on the dimension `toa`.

    `residual` is the data, `injected` the signal in them and `reconstructed` the signal at the
    stored parameters of `restart` (by default the best), where the statistic estimates one. All are
    in seconds, after the timing model's fit.
    """
    from tasks.store.inputs import load_pulsars
    from tasks.trial import Trials

    store = results if isinstance(results, Store) else store_of(results).snapshot()
    index, trials, pulsars = scenario_index(store, scenario), Trials.of(store), load_pulsars(store)
    wanted = store.plan.scenarios[index]
    realization = _realization(wanted, realization)
    if wanted.data == "slides":
        raise InputError(f"scenario {scenario} is slid in frequency, and has no time series.")
    if restart is not None and restart not in _restarts_done(store, index, realization):
        raise InputError(f"restart {restart} of that realization has not been run.")
    _, data, injected = trials.realize(index, realization)
    sources = {
        "injected": injected,
        "reconstructed": fitted_source(store, index, realization, restart),
    }
    amplitudes: dict[str, Any] = {
        name: source and phasors(source, trials.basis.directions)
        for name, source in sources.items()
    }
    rng, parts = store.plan.rng("out of band", index, realization), []
    for number, pulsar in enumerate(pulsars):
        whitener, seconds = Whitener(pulsar), trials.basis.window.seconds(pulsar)
        columns = {
            "pulsar": np.full(len(seconds), pulsar.name),
            "mjd": pulsar.toas / 86400,
            "pulsar_ra": np.full(len(seconds), pulsar.ra),
            "pulsar_dec": np.full(len(seconds), pulsar.dec),
            "error": pulsar.white,
        }
        for name, source in sources.items():
            wave = (
                sinusoid(amplitudes[name][number], source.f_gw, seconds) if source else 0 * seconds
            )
            columns[name] = whitener.postfit(wave)
        if wanted.data == "observed" and pulsar.residuals is not None:
            columns["residual"] = whitener.postfit(pulsar.residuals) + columns["injected"]
        else:
            with threadpool_limits(1):  # threads only slow these small decompositions
                columns["residual"] = trials.basis.residuals(number, pulsar, data, rng)
        parts.append(columns)
    found = xr.Dataset(
        {name: ("toa", np.concatenate([part[name] for part in parts])) for name in parts[0]}
    )
    for name in ("residual", "error", "injected", "reconstructed"):
        found[name].attrs["units"] = "s"
    dropped = [name for name, source in sources.items() if source is None]
    return found.drop_vars(dropped).set_coords(["pulsar", "pulsar_ra", "pulsar_dec", "mjd"])


def _realization(scenario: Scenario, number: Any) -> int:
    """The number may be an array with one value, as `idxmax` gives."""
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
