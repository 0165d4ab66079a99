"""Every variable at the root of the store. This table drives the store, its checks and the docs."""

from dataclasses import dataclass

from tasks.statistics import RANKED, SOURCE_PARAMETERS, Statistic

FORMAT_VERSION = 1

NOT_RUN, DONE, FAILED = 0, 1, 2

TASK = ("scenario", "realization", "restart")
REALIZATION = ("scenario", "realization")


@dataclass(frozen=True)
class Variable:
    dims: tuple[str, ...]
    units: str
    description: str
    always: bool = True
    """If not, only the stores of statistics that estimate it have it."""

    @property
    def attributes(self) -> dict[str, str]:
        return {"units": self.units, "description": self.description}


_SOURCE = {
    "ra": ("rad", "right ascension α"),
    "dec": ("rad", "declination δ"),
    "f_gw": ("Hz", "frequency of the gravitational wave"),
    "phase": ("rad", "orbital phase φ₀ at epoch_mjd"),
    "amplitude": ("s", "amplitude ζ = h₀ / (4π f_gw)"),
    "inclination": ("rad", "inclination ι"),
    "polarization": ("rad", "polarization angle ψ"),
}
assert tuple(_SOURCE) == SOURCE_PARAMETERS

VARIABLES = {
    "statistic": Variable(TASK, "1", "the detection statistic"),
    **{name: Variable(TASK, units, f"estimated {text}") for name, (units, text) in _SOURCE.items()},
    "pulsar_phase": Variable((*TASK, "pulsar"), "rad", "estimated pulsar phase φ_I"),
    "recovered_snr": Variable(TASK, "1", "network SNR of the fitted signal"),
    "swarm_fitness": Variable(
        TASK, "1", "the swarm's own best fitness, on the interpolated tables", always=False
    ),
    "at_edge": Variable(TASK, "1", "1 if the strain is at an end of search.strain_range", False),
    "area_50": Variable(TASK, "deg2", "area of the posterior's 50% sky region", False),
    "area_90": Variable(TASK, "deg2", "area of the posterior's 90% sky region", False),
    "searched_probability": Variable(
        TASK, "1", "probability of the smallest sky region that holds the source", False
    ),
    "searched_area": Variable(TASK, "deg2", "area of that region", False),
    **{
        f"rank_{name}": Variable(TASK, "1", f"posterior probability below the true {name}", False)
        for name in RANKED
    },
    "seconds": Variable(TASK, "s", "CPU time of the search alone"),
    **{
        f"true_{name}": Variable(REALIZATION, units, f"injected {text}")
        for name, (units, text) in _SOURCE.items()
    },
    "true_pulsar_phase": Variable((*REALIZATION, "pulsar"), "rad", "injected pulsar phase φ_I"),
    "true_snr": Variable(REALIZATION, "1", "network SNR of the injected signal"),
    "statistic_at_truth": Variable(
        REALIZATION, "1", "the fitness at the injected point of the search space"
    ),
}
"""Float64, and NaN where a task was not run or its statistic does not estimate them."""

STATUS = Variable(TASK, "1", "0 not run, 1 done, 2 failed")

COORDINATES = {
    "scenario": Variable(("scenario",), "1", "name of the scenario"),
    "realization": Variable(("realization",), "1", "number of the realization"),
    "restart": Variable(("restart",), "1", "number of the search of that realization"),
    "pulsar": Variable(("pulsar",), "1", "name of the pulsar"),
    "pulsar_ra": Variable(("pulsar",), "rad", "right ascension of the pulsar"),
    "pulsar_dec": Variable(("pulsar",), "rad", "declination of the pulsar"),
}


def variables_of(statistic: Statistic) -> dict[str, Variable]:
    """The variables in the store of a campaign that uses this statistic."""
    own = (*statistic.estimates, *statistic.assessments)
    return {name: v for name, v in VARIABLES.items() if v.always or name in own}
