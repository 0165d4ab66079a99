"""The stage that looks again after a detection, until nothing more is found.

Each look has stages and groups of its own, which `Store.look` shows under their usual names. This
stage has one task for each look, which makes the `Subtraction` of what that look found, and tries a
`Neighbour` beside it.
"""

import hashlib
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from tasks.aggregate.groups import Group, Values
from tasks.arrays import Booleans, Floats
from tasks.inference.looks import History, Look, Seen
from tasks.inference.neighbour import Neighbour, log_bayes_factor
from tasks.inference.posterior import peak_position, sample_variables
from tasks.inference.subtraction import DIRECTIONS, Subtraction, own_peak
from tasks.inference.verdict import EVIDENCE, STRONG, Evidence, decide
from tasks.noise.priors import NoiseValues
from tasks.plan import Plan
from tasks.reduction.basis import Basis
from tasks.reduction.condensed import Condensed
from tasks.signals.source import Source, strain_per_amplitude
from tasks.simulation.data_background import NoiseFitter
from tasks.stages.candidate import CandidateRivals, Dropout, candidate_f_gw, candidate_pin
from tasks.stages.noise_posterior import NoisePosterior
from tasks.stages.posterior import Posterior, factor_variables
from tasks.stages.reduction import PosteriorReduction
from tasks.stages.step import Stage, scalar_layout
from tasks.store.inputs import load_basis, load_condensed, load_window
from tasks.store.reader import Store
from tasks.store.registry import TASK, Layout, Variable, look_prefix
from tasks.trial import Trials

_ON = ("source",)
SOURCES = {
    "f_gw": Variable(_ON, "Hz", "median frequency, at the first TOA"),
    "ra": Variable(_ON, "rad", "right ascension of the sky map's peak"),
    "dec": Variable(_ON, "rad", "declination of that peak"),
    "strain": Variable(_ON, "1", "median strain h₀"),
    "area_90": Variable(_ON, "deg2", "area of the 90% region"),
    **factor_variables("log_bayes_factor", _ON, "this source, with the others allowed for"),
    "log_bayes_factor_coherence": Variable(_ON, "1", "its ln B against incoherent signals"),
    "log_bayes_factor_neighbour": Variable(_ON, "1", "ln B of unresolved sources against this one"),
    "crowded": Variable(_ON, "1", "1 if its results allow for that neighbour"),
    "look": Variable(_ON, "1", "N of the group lookN_posterior, which has all of its posterior"),
    "last_look": Variable((), "1", "N of the look at what is left; 0 if nothing is taken out"),
    "log_bayes_factor_left": Variable((), "1", "ln B of one more source; NaN if none was sought"),
    "unconfirmed": Variable((), "1", "further signals of ln B above 5 that are no detections"),
}
_OF_A_NEIGHBOUR = ("neighbour_amplitude", "log_bayes_factor_neighbour")
_DRAWS = 1000


@dataclass(frozen=True)
class Sources(Stage[int]):
    most: int
    looks: tuple[Look, ...] = (Look(),)
    first_look: str | None = None
    """A digest of the first look's results, from which all the others follow."""
    rows: int | None = None
    """Those of the condensed array, if there is anything to subtract."""

    name = group = stream = "sources"
    version = 2
    needs = (PosteriorReduction, NoisePosterior, Posterior, Dropout, CandidateRivals)
    pooling_options = ("most", "looks")
    reads_store = True
    has_looks = True
    title = "further sources, if there is a first"
    cost = 0.0

    def merge(self, earlier: Self, done: Booleans) -> Self:
        return replace(earlier, most=max(self.most, earlier.most))

    def resolve(self, store: Store) -> Self:
        samples = store.read("posterior/sample_f_gw")
        digest = hashlib.sha256(samples.tobytes() + repr(_seen(store)).encode()).hexdigest()[:16]
        if digest == self.first_look:
            return self
        holder = "condensed" if "condensed" in store.groups else "basis"
        rows = store.nodes[f"{holder}/observed"]["shape"][1] if _seen(store).is_candidate else None
        return replace(self.first_look_only(), first_look=digest, rows=rows)

    def first_look_only(self) -> Self:
        return replace(self, looks=(Look(),))

    def items(self, plan: Plan) -> range:
        return range(len(self.looks))

    def layout(self, plan: Plan) -> Layout:
        size = len(plan.pulsars) * self.rows if self.rows else 1
        sizes = {"mean": size, "columns": size * DIRECTIONS}
        variables = {name: Variable((*TASK, f"of_{name}"), "1", name) for name in sizes}
        variables |= scalar_layout(*_OF_A_NEIGHBOUR).variables
        return Layout(variables, {f"of_{name}": each for name, each in sizes.items()})

    def next_in_looks(self, store: Store) -> tuple[int, Stage] | None:
        """Every look has the first one's effort. Only strong evidence is tested."""
        stages = store.stages()
        first = replace(stages[Posterior.name].options(Posterior), runs=())
        for number, look in enumerate(self.looks[1:], 1):
            view = store.look(number)
            wanted: list[Stage | None] = [NoisePosterior.default(store.plan, first)]
            if look.kind != "noise":
                wanted.append(first)
            if _is_strong(view):
                wanted += [Dropout(), CandidateRivals()]
            for stage in filter(None, wanted):
                stage_store = stages.get(look_prefix(number) + stage.name)
                if stage_store is None or not view.has_pooled(stage_store):
                    return number, stage
        return None

    def run(self, store: Store, number: int, restart: int, rng: Generator) -> dict[str, Any]:
        view = store.look(number)
        look = self.looks[number]
        values: dict[str, Any] = dict.fromkeys(_OF_A_NEIGHBOUR, 0.0)
        if not _seen(view).is_candidate:
            sizes = self.layout(view.plan).sizes
            return values | {name: np.zeros(sizes[f"of_{name}"]) for name in Subtraction._fields}
        basis, condensed = _array(view)
        sources = _draw_sources(view)
        signals = np.stack([condensed.any_signal(basis, each) for each in sources], axis=2)
        others = _load_subtraction(view, look, condensed)

        noise = NoiseValues()
        if view.plan.assumed.adds_noise:
            left = others._replace(mean=others.mean + signals.mean(axis=2))
            bare = left.weighting(basis, condensed, noise).condensed
            noise = NoiseFitter(bare, view.plan.band, view.plan.assumed).weights(bare.observed)
        whiten = others.weighting(basis, condensed, noise).whiten
        found = Subtraction.from_signals(signals, condensed.observed - others.mean, whiten)

        if look.kind != "crowded":
            neighbour = Neighbour.of_source(candidate_f_gw(view), signals, condensed)
            data = load_trials(view).observation
            # Unlike `rng`, this does not depend on the look's number, and so not on --sources.
            gain = neighbour.log_gain(data, candidate_pin(view), data.rng(self.stream))
            alone = float(view.read("posterior/candidate_log_bayes_factor"))
            factor = log_bayes_factor(gain - alone, Evidence.load(view).coherence)
            values = dict(zip(_OF_A_NEIGHBOUR, (neighbour.amplitude, factor), strict=True))
        return values | {name: each.ravel() for name, each in found._asdict().items()}

    def extend(self, store: Store, recorded: dict[str, Floats]) -> Self:
        look = self._history(store, recorded).next_look(self.most)
        return replace(self, looks=(*self.looks, look)) if look else self

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        plan = store.plan
        history = self._history(store, recorded)
        loudest_first = sorted(history.detections, key=lambda n: -history.seen[n].log_bayes_factor)
        variables = SOURCES | sample_variables(plan.assumed_parameters, *_ON)
        rows = [_describe(store.look(number), history) for number in loudest_first]
        names = rows[0] if rows else [name for name in SOURCES if SOURCES[name].dims]
        values: Values = {name: np.array([row[name] for row in rows]) for name in names}
        searched = history.without(history.detections, "search")
        values["last_look"] = history.without(history.detections, "search", "noise")
        values["log_bayes_factor_left"] = (
            np.nan if searched is None else _quoted(store.look(searched))
        )
        values["unconfirmed"] = len(history.candidates) - len(rows)
        attrs = {"first_look": self.first_look, "most": self.most}
        return Group(variables, values, {"source": 1 + np.arange(len(rows))}, attrs)

    def published(self, store: Store) -> dict[str, int]:
        """The folder's posterior is the loudest source's, and its noise is that of what is left."""
        loudest = store.read("sources/look")[:1].sum()
        looks = {Posterior.group: int(loudest), NoisePosterior.group: last_look(store)}
        return {group: number for group, number in looks.items() if group in store.groups}

    def _history(self, store: Store, recorded: dict[str, Floats]) -> History:
        factors = enumerate(recorded["log_bayes_factor_neighbour"][:, 0].tolist())
        return History(self.looks, [_seen(store.look(n))._replace(neighbour=x) for n, x in factors])


def last_look(store: Store) -> int:
    """Return the number of the look at what is left, once every detection is taken out."""
    return int(store.read("sources/last_look")) if Sources.group in store.groups else 0


def load_trials(store: Store) -> Trials:
    """Return a store's trials. Those of a later look have its sources taken out of the data."""
    if not store.look_number:
        return Trials.load(store)
    basis, condensed = _array(store)
    look = _stage_store(store).options(Sources).looks[store.look_number]
    left = _load_subtraction(store, look, condensed).weighting(basis, condensed, NoiseValues())
    return Trials(store.plan, left.basis, left.condensed if "condensed" in store.groups else None)


def _stage_store(store: Store) -> Store:
    return Store(store.look(0).stage_path(Sources.name))


def _array(store: Store) -> tuple[Basis, Condensed]:
    basis = load_basis(store)
    return basis, load_condensed(store) or Condensed.of_basis(basis)


def _load_subtraction(store: Store, look: Look, condensed: Condensed) -> Subtraction:
    """Return all that a look allows for: the sources that are taken out, and any neighbour."""
    tasks = _stage_store(store)
    shape = condensed.observed.shape
    parts = [
        Subtraction(
            tasks.read("mean", 0, number, 0).reshape(shape),
            tasks.read("columns", 0, number, 0).reshape(*shape, -1),
        )
        for number in look.removed
    ]
    if look.kind == "crowded":
        assert look.replaces is not None
        amplitude = float(tasks.read("neighbour_amplitude", 0, look.replaces, 0))
        neighbour = Neighbour(candidate_f_gw(store.look(look.replaces)), amplitude)
        parts.append(Subtraction(np.zeros(shape), neighbour.columns(condensed)))
    return Subtraction.join(parts, condensed.observed)


def _draw_sources(store: Store) -> list[Source]:
    """Return some samples of a look's candidate, with their pulsars' phases and distances."""
    assumed = store.plan.assumed
    waveform = assumed.model.waveform
    names = [*assumed.parameters, "pulsar_phase", *(["pulsar_distance"] * waveform.uses_distances)]
    f_gw = store.read("posterior/sample_f_gw")
    kept = own_peak(f_gw, candidate_f_gw(store), load_window(store).span)
    columns = [store.read(f"posterior/sample_{name}")[kept] for name in names]
    step = max(len(columns[0]) // _DRAWS, 1)
    rows = zip(*(each[::step] for each in columns), strict=True)
    return [waveform(**dict(zip(names, row, strict=True))) for row in rows]


def _quoted(store: Store) -> float:
    end = "_hd" if store.plan.assumed.weighs_correlations else ""
    return float(store.read(f"posterior/log_bayes_factor{end}"))


def _is_strong(store: Store) -> bool:
    return Posterior.group in store.groups and _quoted(store) >= STRONG


def _seen(store: Store) -> Seen:
    """Two sources of one frequency look incoherent until both are fitted. So any strong signal is
    a candidate, unless it rests on one pulsar or is a common error."""
    if not _is_strong(store):
        return Seen()
    evidence = Evidence.load(store)
    outcome = decide(evidence)
    cycles = candidate_f_gw(store) * load_window(store).span
    is_candidate = outcome != "common error" and not evidence.rests_on_one
    is_coherent = evidence.coherence >= EVIDENCE
    return Seen(is_candidate, outcome == "detection", evidence.source, cycles, is_coherent)


def _describe(store: Store, history: History) -> Values:
    """Return one source's entries in the group."""
    look = history.looks[store.look_number]
    tried_in = look.replaces if look.kind == "crowded" else store.look_number
    names = [name for name in SOURCES if name.startswith("log_bayes_factor")]
    names += sample_variables(store.plan.assumed_parameters)
    values = {n: store.read(f"posterior/{n}") for n in names if f"posterior/{n}" in store.nodes}
    f_gw = values["sample_f_gw"]
    ra, dec = peak_position(store.read("posterior/probability"))
    return values | {
        "f_gw": np.median(f_gw),
        "ra": ra,
        "dec": dec,
        "strain": np.median(values["sample_amplitude"] * strain_per_amplitude(f_gw)),
        "area_90": store.read("posterior/area")[-1],
        "log_bayes_factor_neighbour": history.seen[tried_in or 0].neighbour,
        "crowded": int(look.kind == "crowded"),
        "look": store.look_number,
    }
