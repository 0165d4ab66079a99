"""The noise model of each pulsar, as tables."""

from collections.abc import Sequence

from campaign.findings.digits import rounded
from campaign.terminal import Table
from tasks.constants import YEAR
from tasks.noise.power_law import PowerLaw
from tasks.noise.pulsar import Pulsar
from tasks.noise.terms import describe_others
from tasks.noise.white import WhiteNoise

_WHITE_HEADER = [
    "pulsar",
    "backend or selection",
    "TOAs",
    "EFAC",
    "t2equad (µs)",
    "tnequad (µs)",
    "ECORR (µs)",
    "DMEFAC",
    "DMEQUAD (pc/cm³)",
    "DMJUMP (pc/cm³)",
]
_PROCESS_HEADER = [
    "pulsar",
    "process",
    "selection",
    "chromatic index",
    "log₁₀ A",
    "γ",
    "components",
    "span (yr)",
]


def noise_tables(pulsars: Sequence[Pulsar]) -> list[Table]:
    """Only the tables, and the columns, that hold something."""
    white = [[pulsar.name, *_white_row(term)] for pulsar in pulsars for term in pulsar.backends]
    processes = [
        [pulsar.name, *_process_row(term)] for pulsar in pulsars for term in pulsar.processes
    ]
    others = [[pulsar.name, line] for pulsar in pulsars for line in describe_others(pulsar)]
    tables = (
        Table("White noise", _WHITE_HEADER, white),
        Table("Power laws", _PROCESS_HEADER, processes),
        Table("Other noise terms", ["pulsar", "term"], others),
    )
    return [table.without_empty_columns() for table in tables if table.rows]


def _white_row(term: WhiteNoise) -> list[str]:
    return [
        term.name,
        f"{term.toas:,}",
        rounded(term.efac) if term.is_backend or term.efac != 1 else "",
        *(rounded(1e6 * size) if size else "" for size in (term.t2equad, term.tnequad, term.ecorr)),
        rounded(term.dmefac) if term.dmefac != 1 else "",
        *(f"{size:.3g}" if size else "" for size in (term.dmequad, term.dmjump)),
    ]


def _process_row(term: PowerLaw) -> list[str]:
    return [
        term.name,
        term.selection,
        f"{term.chromatic_index:.3g}" if term.chromatic_index else "",
        f"{term.log10_amplitude:.2f}",
        f"{term.gamma:.2f}",
        str(len(term.frequencies())),
        f"{term.span / YEAR:.1f}",
    ]
