"""One pulsar: its TOAs, its timing model, and the list of its noise terms."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from tasks.arrays import Booleans, Floats, Integers
from tasks.constants import YEAR
from tasks.noise.delay import Delay
from tasks.noise.ecorr import epoch_and_jitter, relabel
from tasks.noise.power_law import PowerLaw
from tasks.noise.solar_wind import SolarWind
from tasks.noise.transients import AnnualSinusoid, ExponentialCusp, ExponentialDip, GaussianBump
from tasks.noise.white import Selected, WhiteNoise, toa_deviations
from tasks.signals.pulsar_distance import PulsarDistance

Term = WhiteNoise | PowerLaw | Delay


class Provenance(NamedTuple):
    """Where one data set came from. What its files do not say is blank."""

    files: str
    ephemeris: str
    clock: str
    noise: str
    """The files that gave its noise values."""


@dataclass(frozen=True, eq=False)
class Pulsar:
    """One pulsar's data and noise, in radians and seconds. Arrays have one row a TOA, in any
    order."""

    name: str
    ra: float
    dec: float
    toas: Floats
    """MJD × 86400."""
    white: Floats
    """Standard deviation of each TOA's own noise, with EFAC and EQUAD applied."""
    epoch: Integers | None = None
    """TOAs with one label (0, 1, …) share one draw of `jitter`. See `tasks.noise.ecorr`."""
    jitter: Floats | None = None
    """Standard deviation of the noise that a TOA shares with its epoch: ECORR."""
    radio_mhz: Floats | None = None
    processes: tuple[PowerLaw, ...] = ()
    backends: tuple[WhiteNoise, ...] = ()
    """The terms that gave `white` and `jitter`: each backend's, then those of other selections."""
    members: Booleans | None = None
    """Which TOAs each of `backends` acts on: (TOA, term). Only real data have it, and `errors`."""
    errors: Floats | None = None
    """Each TOA's error as it was stated."""
    design: Floats | None = None
    """The timing model's design matrix, which is marginalized with a flat prior."""
    residuals: Floats | None = None
    """What was observed, where the pulsar comes from real data. `delays` have been taken from it,
    and so has what wideband DM measurements predict."""
    delays: tuple[Delay, ...] = ()
    selections: dict[str, Booleans] = field(default_factory=dict)
    """The TOAs of each process that does not act on all, and those of each of `data_sets`."""
    data_sets: tuple[str, ...] = ()
    """The names of its data sets, if it has several. See `tasks.noise.stacking`."""
    site_toas: Floats | None = None
    """The times at the telescope, if ECORR's epochs go by those."""
    outliers: tuple[float, ...] = ()
    """The TOAs that were left out as outliers."""
    solar_path: Floats | None = None
    """The solar wind's dispersion measure for one electron / cm³ at 1 au, in parsecs."""
    dm_residuals: Floats | None = None
    """Each wideband TOA's measured DM less the model's, in pc / cm³."""
    dm_errors: Floats | None = None
    """Their standard deviations; infinite where a TOA has no measurement."""
    dm_design: Floats | None = None
    """How the model's DM changes with the parameter of each column of `design`."""
    provenance: tuple[Provenance, ...] = ()
    distance: PulsarDistance | None = None
    """The distance, if the signal model needs it. It is not in the digest or the `array` group."""

    @property
    def epoch_toas(self) -> Floats:
        return self.toas if self.site_toas is None else self.site_toas

    def part(self, rows: Integers) -> "Pulsar":
        """Return the pulsar with only these TOAs."""
        kept: dict[str, Any] = {
            name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        if self.epoch is not None:
            kept["epoch"] = relabel(kept["epoch"])
        kept["selections"] = {name: chosen[rows] for name, chosen in self.selections.items()}
        return replace(self, **kept)

    def rows(self, selection: str) -> Booleans:
        """Return which TOAs are in one of `selections`. With no name, all are."""
        return self.selections[selection] if selection else np.ones(len(self.toas), dtype=bool)


def selected_terms(pulsar: Pulsar) -> Selected:
    assert pulsar.members is not None
    return list(zip(pulsar.backends, map(np.flatnonzero, pulsar.members.T), strict=True))


def replace_white_noise(pulsar: Pulsar, backends: tuple[WhiteNoise, ...]) -> Pulsar:
    """Return the pulsar with these white-noise terms, and with the columns that they give."""
    pulsar = replace(pulsar, backends=backends)
    assert pulsar.errors is not None
    terms = selected_terms(pulsar)
    epoch, jitter = epoch_and_jitter(pulsar.epoch_toas, terms)
    return replace(pulsar, white=toa_deviations(pulsar.errors, terms), epoch=epoch, jitter=jitter)


def design_matrix(toas: Floats, model: str) -> Floats | None:
    """Return a design matrix for data that come without one.

    `spin` is a quadratic in time. `astrometric` adds position and proper motion, which are yearly
    sinusoids and their drift, and parallax, which is half-yearly.
    """
    if model == "none":
        return None
    t = (toas - (toas.min() + toas.max()) / 2) / YEAR
    columns = [np.ones_like(t), t, t**2]
    if model == "astrometric":
        sin, cos = np.sin(2 * np.pi * t), np.cos(2 * np.pi * t)
        columns += [sin, cos, t * sin, t * cos, 2 * sin * cos, cos**2 - sin**2]
    return np.stack(columns, axis=1)


DELAYS: tuple[type[Delay], ...] = (
    SolarWind,
    ExponentialDip,
    ExponentialCusp,
    GaussianBump,
    AnnualSinusoid,
)
"""The readers and the store know a deterministic term once it is listed here."""


def describe(pulsar: Pulsar) -> list[str]:
    """One line for each term."""
    return _describe([*pulsar.backends, *pulsar.processes]) + describe_others(pulsar)


def _describe(terms: Sequence[Term]) -> list[str]:
    return [": ".join(filter(None, (term.data_set, term.describe()))) for term in terms]


def describe_others(pulsar: Pulsar) -> list[str]:
    """One line for each term that is neither white noise nor a power law."""
    lines = _describe(pulsar.delays)
    if pulsar.dm_errors is not None:
        measured = np.isfinite(pulsar.dm_errors).sum()
        lines.append(f"wideband DM measurements of {measured:,} TOAs")
    return lines


def enterprise_keys(pulsar: Pulsar) -> dict[str, float]:
    """The pulsar's noise in enterprise's spelling, which `--noise` reads back to the same model.

    DM-noise amplitudes are in enterprise's convention. The common process's keys, `gw_…`, name
    no pulsar.
    """
    terms: list[Term] = [*pulsar.backends, *pulsar.processes, *pulsar.delays]
    return {key: value for term in terms for key, value in term_keys(pulsar, term).items()}


def term_keys(pulsar: Pulsar, term: Term) -> dict[str, float]:
    """Return the keys of one of the pulsar's terms. A data set's name follows the pulsar's."""
    keys = term.keys()
    if isinstance(term, WhiteNoise) and _count(pulsar.backends, term.data_set) == 1:
        keys = {key.removeprefix("_"): value for key, value in keys.items()}
    if isinstance(term, PowerLaw) and term.name == "common":
        return keys
    if isinstance(term, PowerLaw) and term.name == "chromatic":
        chromatic = [each for each in pulsar.processes if each.name == "chromatic"]
        if _count(chromatic, term.data_set) > 1:
            keys = term.keys(f"cn_{term.chromatic_index}_gp")
    owner = "_".join(filter(None, (pulsar.name, term.data_set)))
    return {f"{owner}_{key}": value for key, value in keys.items()}


def _count(terms: Sequence[WhiteNoise | PowerLaw], data_set: str) -> int:
    return sum(term.data_set == data_set for term in terms)
