"""The stage before the reduction: each pulsar's noise and outliers, from its TOAs."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.random import Generator

from tasks.aggregate.groups import Group
from tasks.arrays import Booleans, Floats
from tasks.constants import DAY
from tasks.noise.fitting import decisions
from tasks.noise.fitting.choice import GRID_AMPLITUDES, GRID_GAMMAS, MOST_LINES
from tasks.noise.fitting.estimates import (
    Estimate,
    process_estimates,
    standard_errors,
    white_estimates,
)
from tasks.noise.fitting.lines import LINE, Periodogram
from tasks.noise.fitting.outliers import standard_residuals
from tasks.noise.fitting.pulsar_fit import can_be_fitted, candidates, fit_pulsar, is_red
from tasks.noise.fitting.variances import Variances
from tasks.noise.power_law import PowerLaw
from tasks.noise.pulsar import Pulsar, replace_white_noise
from tasks.noise.white import WhiteNoise
from tasks.noise.wideband import change_pulsar
from tasks.plan import Plan
from tasks.stages.step import Stage
from tasks.store.inputs import load_pulsars
from tasks.store.reader import Store
from tasks.store.registry import TASK, Layout, Variable, load_fields

LINES_REACH = 1e-7
"""Lines are sought up to this frequency in Hz, or to the top of the band if that is higher."""
_FREQUENCIES = 120

PULSAR_NOISE = {
    "value": Variable(("parameter",), "1", "the likeliest value of a parameter that was fitted"),
    "error": Variable(("parameter",), "1", "its error, upwards"),
    "upper_limit": Variable(("parameter",), "1", "its 95% upper limit"),
    "is_limit": Variable(("parameter",), "1", "1 for an EQUAD or ECORR within two errors of zero"),
    "is_fitted": Variable(("pulsar",), "1", "1 if white and chromatic noise are the fit's"),
    "has_own_red_noise": Variable(("pulsar",), "1", "1 if the search takes the fit's red noise"),
    "given_probability": Variable(("pulsar",), "1", "p-value of the given white and DM noise"),
    "toas": Variable(("pulsar",), "1", "number of TOAs, with the outliers"),
    "outlier_pulsar": Variable(("outlier",), "1", "the pulsar of a TOA that is left out"),
    "outlier_mjd": Variable(("outlier",), "day", "its date"),
    "outlier_backend": Variable(("outlier",), "1", "its backend, after any data set"),
    "outlier_deviation": Variable(("outlier",), "1", "its whitened residual"),
    "line_pulsar": Variable(("line",), "1", "a pulsar whose noise was fitted beside a sinusoid"),
    "line_f_gw": Variable(("line",), "Hz", "the frequency of that"),
    "whitened_residual": Variable(
        ("toa",),
        "1",
        "each pulsar's residuals in turn, less the others' prediction, over the error",
    ),
    "is_outlier": Variable(("toa",), "1", "1 for the TOAs that are left out"),
    "frequency": Variable(("pulsar", "bin"), "Hz", "the frequencies of the spectrum"),
    "power": Variable(("pulsar", "bin"), "s3", "the residuals' power spectral density"),
    "expected_power": Variable(("pulsar", "bin"), "s3", "what the fitted noise gives for that"),
}


class FittedTerms(NamedTuple):
    """A pulsar's terms at their likeliest. The group has them in its attribute `terms`."""

    backends: tuple[WhiteNoise, ...]
    processes: tuple[PowerLaw, ...]


@dataclass(frozen=True)
class PulsarNoise(Stage[int]):
    always: bool
    """Whether all pulsars are fitted, or only those whose given noise the data reject."""
    highest: float
    """The highest frequency of a line, in Hz."""
    red_noise: Literal["given", "own", "beyond a background"]
    """What the search gets: the red noise as it came, or the fit's where the data reject that."""
    toas: int
    terms: int
    """The most that any pulsar has: TOAs, and white-noise terms and processes together."""

    name = group = "pulsar_noise"
    version = 1
    needs = ()
    feeds_tasks = True
    reads_store = True
    pooling_options = ("always", "red_noise")
    stream = "white noise"
    title = "each pulsar's noise"
    cost = 0.02

    @classmethod
    def for_plan(cls, plan: Plan, pulsars: Sequence[Pulsar]) -> Self:
        """A search fixes red noise. If its posteriors do too, the user has asked for that."""
        red_noise: Any = "beyond a background" if plan.assumed.background != "none" else "own"
        if plan.assumed.fits_red_noise == plan.posterior_plan.assumed.fits_red_noise:
            red_noise = "given"
        highest = max(LINES_REACH, plan.band[1])
        toas = max(len(each.toas) for each in pulsars)
        terms = max(len(each.backends) + len(candidates(each, highest)) for each in pulsars)
        return cls(plan.white_noise == "fit", highest, red_noise, toas, terms)

    def items(self, plan: Plan) -> range:
        return range(len(plan.pulsars))

    def layout(self, plan: Plan) -> Layout:
        axes = {
            **dict.fromkeys(("probability", "rival_gain"), ()),
            **dict.fromkeys(("white", "white_errors", "processes", "process_errors"), ("value",)),
            **dict.fromkeys(("whitened_residual", "is_outlier"), ("toa",)),
            **dict.fromkeys(("frequency", "power", "expected_power"), ("bin",)),
            "lines": ("line",),
            "red_gains": ("grid",),
        }
        variables = {name: Variable((*TASK, *axis), "1", name) for name, axis in axes.items()}
        return Layout(variables, self._sizes)

    @property
    def _sizes(self) -> dict[str, int]:
        grid = len(GRID_GAMMAS) * len(GRID_AMPLITUDES)
        sizes = {"value": 3 * self.terms, "toa": self.toas, "bin": _FREQUENCIES, "grid": grid}
        return sizes | {"line": MOST_LINES}

    def run(self, store: Store, number: int, restart: int, rng: Generator) -> dict[str, Any]:
        (pulsar,) = load_pulsars(store, number, number + 1)
        fit = fit_pulsar(pulsar, self.highest)
        model = fit.solution.model
        errors, white_errors = standard_errors(fit.solution)
        own = candidates(pulsar, self.highest)
        processes, process_errors = np.zeros((2, len(own), 3))
        for place, each in enumerate(model.processes):
            rows = [candidate.matches(each) for candidate in own]
            processes[rows] = each.log10_amplitude, each.gamma, each.components
            process_errors[rows, :2] = errors[place]
        whitened = standard_residuals(fit.solution)[: len(pulsar.toas)]
        with_outliers = standard_residuals(fit.likelihood.solve(model._replace(outliers=())))
        is_outlier = np.isin(np.arange(len(whitened)), model.outliers)
        noise = tuple(each for each in model.processes if each.name != LINE)
        span = np.ptp(pulsar.toas)
        top = max([self.highest, *(each.frequencies()[-1] for each in noise)])
        frequency = np.geomspace(1 / span, max(top, 2 / span), _FREQUENCIES)
        without_lines = fit.likelihood.solve(model._replace(processes=noise))
        fp, gain = Periodogram(without_lines, pulsar.toas, frequency[-1]).evaluate(frequency)
        values = {
            "probability": fit.probability,
            "rival_gain": fit.rival_gain,
            "red_gains": fit.red_gains,
            "white": model.white,
            "white_errors": white_errors,
            "processes": processes,
            "process_errors": process_errors,
            "lines": [1 / each.span for each in model.processes if each.name == LINE],
            "whitened_residual": np.where(is_outlier, with_outliers[: len(whitened)], whitened),
            "is_outlier": is_outlier,
            "frequency": frequency,
            "power": fp * span / gain,
            "expected_power": span / gain,
        }
        layout = self.layout(store.plan)
        return {name: _padded(each, layout, name) for name, each in values.items()}

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        found = {name: values[:, 0] for name, values in recorded.items()}
        is_fitted = self.always | decisions.rejected(found["probability"])
        has_own_red = self._has_own_red_noise(found)
        values: dict[str, Any] = {name: [] for name in PULSAR_NOISE}
        estimates: dict[str, Estimate] = {}
        terms = []
        for number in self.items(store.plan):
            (pulsar,) = load_pulsars(store, number, number + 1)
            own = {name: each[number] for name, each in found.items()}
            variances = Variances(pulsar)
            white, errors = (own[n][: len(variances.given)] for n in ("white", "white_errors"))
            processes = dict(self._processes(pulsar, own))
            terms.append(FittedTerms(variances.backends(white), tuple(processes)))
            if is_fitted[number]:
                estimates |= white_estimates(pulsar, variances, white, errors)
            for process, errors in processes.items():
                if is_fitted[number] or (is_red(process) and has_own_red[number]):
                    estimates |= process_estimates(pulsar, process, errors)
            for name, entries in _lists(pulsar, own).items():
                values[name].append(entries)
        values = {name: np.concatenate(parts) for name, parts in values.items() if parts}
        values |= {n: [getattr(each, n) for each in estimates.values()] for n in Estimate._fields}
        values |= {name: found[name] for name in ("frequency", "power", "expected_power")}
        values |= {
            "is_fitted": is_fitted.astype(int),
            "has_own_red_noise": has_own_red.astype(int),
            "given_probability": found["probability"],
        }
        axes = {"pulsar": list(store.plan.pulsars), "parameter": np.array(list(estimates), str)}
        attrs = {"terms": json.dumps(terms, default=asdict)}
        return Group(PULSAR_NOISE, values, axes, attrs, {"parameter": "enterprise's key"})

    def relative_cost(self, plan: Plan) -> float:
        return 1.0

    def _has_own_red_noise(self, found: dict[str, Floats]) -> Booleans:
        gains = found["red_gains"].reshape(-1, len(GRID_GAMMAS), len(GRID_AMPLITUDES))
        if self.red_noise == "given":
            return np.zeros(len(gains), dtype=bool)
        with_background = self.red_noise == "beyond a background"
        return decisions.has_own_red_noise(gains, found["rival_gain"], with_background)

    def _processes(
        self, pulsar: Pulsar, own: dict[str, Floats]
    ) -> Iterator[tuple[PowerLaw, Floats]]:
        """Yield each process that the pulsar's task chose, with the errors of log₁₀ A and γ."""
        values, errors = (own[name].reshape(-1, 3) for name in ("processes", "process_errors"))
        for number, (process, _) in enumerate(candidates(pulsar, self.highest)):
            amplitude, gamma, count = values[number].tolist()
            if count:
                process = replace(process, log10_amplitude=amplitude, gamma=gamma)
                yield replace(process, components=int(count)), errors[number, :2]


def _padded(values: Any, layout: Layout, name: str) -> Floats:
    """Return a variable's values, with zeros up to the length that all pulsars' tasks record."""
    shape = [layout.sizes[axis] for axis in layout.variables[name].dims[len(TASK) :]]
    flat = np.ravel(values).astype(float)
    return np.pad(flat, (0, math.prod(shape) - len(flat))).reshape(shape)


def _lists(pulsar: Pulsar, own: dict[str, Floats]) -> dict[str, np.ndarray]:
    """Return a pulsar's entries in the variables that list TOAs, outliers and lines."""
    toas = len(pulsar.toas)
    outliers = np.flatnonzero(own["is_outlier"])
    lines = own["lines"][own["lines"] > 0]
    return {
        "toas": np.array([toas]),
        "whitened_residual": own["whitened_residual"][:toas].astype("float32"),
        "is_outlier": own["is_outlier"][:toas].astype("int8"),
        "outlier_pulsar": np.full(len(outliers), pulsar.name),
        "outlier_mjd": pulsar.toas[outliers] / DAY,
        "outlier_backend": backend_names(pulsar)[outliers],
        "outlier_deviation": own["whitened_residual"][outliers],
        "line_pulsar": np.full(len(lines), pulsar.name),
        "line_f_gw": lines,
    }


def backend_names(pulsar: Pulsar) -> np.ndarray:
    """Return the name of each TOA's backend, after that of any data set."""
    assert pulsar.members is not None
    names = np.array([f"{each.data_set} {each.name}".strip() for each in pulsar.backends])
    return names[np.argmax(pulsar.members & [each.is_backend for each in pulsar.backends], axis=1)]


def fitted_terms(store: Store) -> list[FittedTerms]:
    stored = json.loads(store.nodes[PulsarNoise.group]["attributes"]["terms"])
    return [load_fields(FittedTerms, each) for each in stored]


def analyzed_pulsars(store: Store, with_red_noise: bool = False) -> list[Pulsar]:
    """Return the pulsars as the search takes them: with the noise that was fitted, if any was.

    `with_red_noise`, a fitted pulsar has its fitted red noise even where a background explains it.
    """
    pulsars = load_pulsars(store)
    if PulsarNoise.group not in store.groups:
        return pulsars
    is_fitted, has_own_red, is_outlier = (
        store.read(f"{PulsarNoise.group}/{name}") > 0
        for name in ("is_fitted", "has_own_red_noise", "is_outlier")
    )
    has_own_red |= is_fitted & with_red_noise
    outliers = np.split(is_outlier, np.cumsum([len(each.toas) for each in pulsars])[:-1])
    for number, fit in enumerate(
        zip(fitted_terms(store), is_fitted, has_own_red, outliers, strict=True)
    ):
        if any(map(np.any, fit[1:])):
            pulsars[number] = change_pulsar(pulsars[number], partial(_amend, *fit))
    return pulsars


def with_fitted_noise(pulsar: Pulsar, highest: float) -> Pulsar:
    """Fit one pulsar here and now. It keeps its given red noise, and loses its outliers."""
    model = fit_pulsar(pulsar, highest).solution.model
    processes = tuple(each for each in model.processes if each.name != LINE)
    terms = FittedTerms(Variances(pulsar).backends(np.array(model.white)), processes)
    is_outlier = np.isin(np.arange(len(pulsar.toas)), model.outliers)
    return change_pulsar(pulsar, partial(_amend, terms, True, False, is_outlier))


def _amend(
    terms: FittedTerms, is_fitted: bool, has_own_red: bool, is_outlier: Booleans, pulsar: Pulsar
) -> Pulsar:
    def is_taken(process: PowerLaw) -> bool:
        return has_own_red if is_red(process) else is_fitted and can_be_fitted(pulsar, process)

    kept = [each for each in pulsar.processes if not is_taken(each)]
    amended = replace(pulsar, processes=(*kept, *filter(is_taken, terms.processes)))
    if is_fitted:
        amended = replace_white_noise(amended, terms.backends)
    if not is_outlier.any():
        return amended
    amended = replace(amended, outliers=tuple(pulsar.toas[is_outlier].tolist()))
    return amended.part(np.flatnonzero(~is_outlier))
