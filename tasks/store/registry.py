"""What a new store gets at its root: its variables, and its plan as JSON.

A store that exists describes its own variables.
"""

import functools
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, TypeVar

from pydantic import TypeAdapter

from tasks.plan import Plan
from tasks.signals.parameters import Parameter
from tasks.signals.source import PARAMETER_NAMES, PARAMETERS

FORMAT_VERSION = 3

NOT_RUN, DONE, FAILED = 0, 1, 2

REDUCED_GROUPS = ("basis", "condensed", "background")
POSTERIOR_PREFIX = "posterior_"
"""The posteriors of real data have reduced groups of their own, whose names start with this."""
POSTERIOR_GROUPS = tuple(POSTERIOR_PREFIX + name for name in REDUCED_GROUPS)
INPUT_GROUPS = ("array", *REDUCED_GROUPS, *POSTERIOR_GROUPS)
"""What tasks read. They may be large, and a driver never replaces one that is sound."""

LOOK_GROUPS = ("noise", "posterior")
"""Each look at the data has its own. A folder shows those of the looks that `Sources` chooses."""
TASK = ("scenario", "realization", "restart")
REALIZATION = ("scenario", "realization")
OF_EACH_PULSAR = ("pulsar_phase", "pulsar_distance")
"""The estimates that are on `pulsar` too."""

_Stored = TypeVar("_Stored")
_adapter: Any = functools.cache(TypeAdapter)


def look_prefix(number: int) -> str:
    """Return how the names of a look's groups and stages start."""
    return f"look{number}_"


def split_look(name: str) -> tuple[int | None, str]:
    """Return the look of a group or a stage, if its name has one, and the rest of the name."""
    found = re.fullmatch(r"look(\d+)_(.+)", name)
    return (int(found[1]), found[2]) if found else (None, name)


@dataclass(frozen=True)
class Variable:
    dims: tuple[str, ...]
    units: str
    description: str
    always: bool = True
    """If this is false, a store has the variable only if its statistic estimates it."""
    dtype: str = "float64"
    topic: str = ""
    """The part of the summary that it belongs to."""

    @property
    def attributes(self) -> dict[str, str]:
        attributes = {"units": self.units, "description": self.description}
        return attributes | {"topic": self.topic} if self.topic else attributes


@dataclass(frozen=True)
class Layout:
    """What the tasks of a store record. Each variable is float64, and NaN until a task gives it."""

    variables: Mapping[str, Variable]
    sizes: Mapping[str, int] = field(default_factory=dict)
    """The lengths of axes other than a task's and `pulsar`. A variable has one at most, last."""


SECONDS = Variable(TASK, "s", "CPU time of the search alone")
_OF_SOME_STATISTICS = {
    "swarm_fitness": ("1", "the swarm's own best fitness, on the interpolated tables"),
    "at_edge": ("1", "1 if the strain is at an end of search.strain_range"),
    "area_50": ("deg2", "area of the posterior's 50% sky region"),
    "area_90": ("deg2", "area of the posterior's 90% sky region"),
    "log_bayes_factor_hd": ("1", "ln B against a background with Hellings–Downs correlations"),
    "log_bayes_factor_hd_error": ("1", "the error that reweighting adds to it"),
    "effective_draws": ("1", "effective number of the draws that were reweighted"),
    "searched_probability": ("1", "probability of the smallest sky region that holds the source"),
    "rank_strain": ("1", "posterior probability below the true strain"),
    "searched_area": ("deg2", "area of that region"),
}


def possible_variables(parameters: Sequence[Parameter]) -> dict[str, Variable]:
    """Return every variable that a campaign with these parameters may have."""
    variables = {"statistic": Variable(TASK, "1", "the detection statistic")}
    for each in parameters:
        common = each.name in PARAMETER_NAMES
        variables[each.name] = Variable(TASK, each.units, f"estimated {each.description}", common)
    variables["pulsar_phase"] = Variable((*TASK, "pulsar"), "rad", "estimated pulsar phase φ_I")
    variables["recovered_snr"] = Variable(TASK, "1", "network SNR of the fitted signal")
    for name, (units, description) in _OF_SOME_STATISTICS.items():
        variables[name] = Variable(TASK, units, description, always=False)
    for each in parameters:
        if each.ranked:
            description = f"posterior probability below the true {each.name}"
            variables[f"rank_{each.name}"] = Variable(TASK, "1", description, always=False)
    variables["seconds"] = SECONDS
    for each in parameters:
        description = f"injected {each.description}"
        variables[f"true_{each.name}"] = Variable(REALIZATION, each.units, description)
    if any(each.name == "chirp_mass" for each in parameters):
        description = "the pulsar's likeliest distance in the fitted signal"
        variables["pulsar_distance"] = Variable((*TASK, "pulsar"), "kpc", description, always=False)
        description = "the pulsar's distance in the injected signal, where that evolves"
        variables["true_pulsar_distance"] = Variable((*REALIZATION, "pulsar"), "kpc", description)
    if any(each.name == "mean_anomaly" for each in parameters):
        description = "the mean anomaly of the injected pulsar term, at epoch_mjd"
        variables["true_pulsar_anomaly"] = Variable((*REALIZATION, "pulsar"), "rad", description)
    return variables | {
        "true_pulsar_phase": Variable((*REALIZATION, "pulsar"), "rad", "injected pulsar phase φ_I"),
        "true_snr": Variable(REALIZATION, "1", "network SNR of the injected signal"),
        "statistic_at_truth": Variable(
            REALIZATION, "1", "the fitness at the injected point of the search space"
        ),
    }


VARIABLES = possible_variables(PARAMETERS)
"""The variables of the monochromatic signal."""

STATUS = Variable(TASK, "1", "0 not run, 1 done, 2 failed")

COORDINATES = {
    "scenario": Variable(("scenario",), "1", "name of the scenario"),
    "realization": Variable(("realization",), "1", "number of the realization"),
    "restart": Variable(("restart",), "1", "number of the search of that realization"),
    "pulsar": Variable(("pulsar",), "1", "name of the pulsar"),
    "pulsar_ra": Variable(("pulsar",), "rad", "right ascension of the pulsar"),
    "pulsar_dec": Variable(("pulsar",), "rad", "declination of the pulsar"),
}


def root_layout(plan: Plan) -> Layout:
    given = (*plan.statistic.estimates, *plan.statistic.assessments)
    possible = VARIABLES | possible_variables(plan.parameters)
    return Layout({name: each for name, each in possible.items() if each.always or name in given})


def dump_plan(plan: Plan) -> str:
    """Return the plan as JSON. Python writes it, since pydantic refuses text that is not UTF-8."""
    fields = asdict(plan)
    fields["settings"]["swarm"] = plan.settings.swarm._asdict()
    return json.dumps(fields, ensure_ascii=False)


def load_plan(text: str) -> Plan:
    return load_fields(Plan, json.loads(text))


def load_fields(kind: type[_Stored], fields: Any) -> _Stored:
    """Return the dataclass or named tuple that has these fields. One that is absent takes its
    default, and one that is unknown raises a `ValidationError`."""
    return _adapter(kind).validate_python(fields, extra="forbid")
