"""PINT's timing model and TOAs, made from a par file and a tim file that are already parsed."""

import copy
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from io import StringIO
from typing import Any

import numpy as np

from campaign.readers.notes import Notes
from campaign.readers.partim.dialects import Dialect, pint_lines
from campaign.readers.partim.par_file import ParFile
from campaign.readers.partim.par_parameters import is_fitted, scaled
from campaign.readers.partim.telescopes import (
    is_at_barycentre,
    require_clock_corrections,
    require_no_clock,
    require_sites,
)
from campaign.readers.partim.tim_file import Toa
from campaign.readers.text import Line, excerpt
from tasks.arrays import Floats
from tasks.errors import InputError
from tasks.noise.delay import DISPERSION

_SIGNED = ("M2", "H3", "H4")
"""A fit can leave a weak Shapiro delay negative. PINT computes with that, but will not read it."""
_TEMPO2_HARMONICS = 4


@contextmanager
def catch_warnings() -> Iterator[list[str]]:
    """Collects PINT's warnings. The gravest, such as a missing clock file, go through Loguru."""
    from loguru import logger

    def ours(record: Any) -> bool:
        return "reading_par_tim" in record["extra"]

    with suppress(ValueError):  # its default handler prints every debugging line
        logger.remove(0)
        logger.add(sys.stderr, filter=lambda record: not ours(record))
    found: list[str] = []
    sink = logger.add(found.append, level="WARNING", format="{message}", filter=ours)
    try:
        with logger.contextualize(reading_par_tim=True), warnings.catch_warnings(record=True) as w:
            warnings.simplefilter("always")
            yield found
        found += [str(each.message) for each in w if issubclass(each.category, UserWarning)]
    finally:
        logger.remove(sink)


def load(par: ParFile, dialect: Dialect, rows: list[Toa]) -> tuple[Any, Any]:
    """PINT's model, in TDB, and its TOAs."""
    lines = pint_lines(par, dialect)
    negative = [line for line in lines if line.words[0] in _SIGNED and line.value(1) < 0]
    model = _model(par, dialect, [scaled(each, -1) if each in negative else each for each in lines])
    require_sites(rows)
    if par.is_tempo2s(dialect.units) and model.CLOCK.value == "UNCORR":
        require_no_clock(par.single["CLOCK"], rows)
    require_clock_corrections(rows)
    if dialect.is_dedispersed:
        rows = [replace(row, radio_mhz=0.0) if is_at_barycentre(row) else row for row in rows]
    toas = _toas(rows, model)
    for line in negative:
        model[line.words[0]].value *= -1
    if par.is_tempo2s(dialect.units) and "H4" in par.single:
        given = par.single.get("NHARMS")
        model.NHARMS.value = int(given.value(1)) if given else _TEMPO2_HARMONICS
    return model, toas


def _model(par: ParFile, dialect: Dialect, lines: list[Line]) -> Any:
    """A T2 orbit becomes the binary model that has its parameters."""
    from pint.models import get_model

    texts = [f"PSR {par.names[0]}", f"UNITS {dialect.units}", *(line.text for line in lines)]
    options: dict[str, Any] = {"allow_name_mixing": True, "allow_tcb": True, "allow_T2": True}
    if par.is_tempo2s(dialect.units) or par.is_t2:
        options["ell1h_shapiro"] = "absorbed"  # tempo2's form of the H3 and STIG delay
    if par.is_t2:
        _require_binary_model(par)
    try:
        model = get_model(StringIO("\n".join(texts)), **options)
    except Exception as error:  # PINT raises many kinds
        raise _refusal(par, lines, error) from None
    _require_parameters_used(par, model)
    _fix_order(model)
    return model


def _toas(rows: list[Toa], model: Any) -> Any:
    """PINT's TOAs, with their flags and with what TIME, -to and -addsat add to their times."""
    from pint.toa import get_TOAs

    _switch_ephemeris(model.EPHEM.value)
    texts = ["FORMAT 1"]
    for row in rows:
        seconds = row.added_seconds + sum(row.numbers("to", "addsat"))
        added = f" -to {seconds!r}" if seconds else ""
        texts.append(f"toa {row.radio_mhz!r} {row.mjd:f} {row.error_us!r} {row.site}{added}")
    toas = get_TOAs(StringIO("\n".join(texts)), model=model)
    for row, flags in zip(rows, toas.table["flags"], strict=True):
        flags.update({name: value for name, value in row.flags if name != "pn"})
        if row.name:
            flags["name"] = "_".join(row.name.split())
    if "AbsPhase" not in model.components:
        model.add_tzr_toa(toas)
    return toas


def select_as_tempo2(model: Any, toas: Any, rows: list[Toa]) -> None:
    """Gives JUMP, EFAC and their like the TOAs that tempo2 gives them, where PINT's differ.

    In tempo2 every value of a repeated flag selects, NAME selects by any part of the name, and a
    JUMP's range leaves out its upper end.
    """
    for name in model.get_params_of_type_top("maskParameter"):
        parameter = model[name]
        if parameter.key is None or parameter.key.lower() == "tel":
            continue
        chosen = _tempo2_rows(parameter, toas, rows)
        if np.array_equal(chosen, parameter.select_toa_mask(toas)):
            continue
        flag = f"chosen_by_{name.lower()}"
        for flags in toas.table["flags"][chosen]:
            flags[flag] = "1"
        parameter.key = f"-{flag}"
        parameter.key_value = ["1"]
        del parameter.toa_selector  # it remembers the old selection


def add_phase_offsets(model: Any, toas: Any, rows: list[Toa], notes: Notes) -> None:
    """Δφ = padd + F0 (radd − ΔDM / (2.41 × 10⁻⁴ ν²)), with ν in MHz.

    ΔDM is the flag -dmo, plus the amount by which the flag -dm exceeds the model's DM.
    """
    turns = np.array([row.added_turns + sum(row.numbers("padd")) for row in rows])
    seconds = np.array([sum(row.numbers("radd")) for row in rows], dtype=float)
    excess_dm = _excess_dm(model, toas, rows)
    if excess_dm.any():
        seconds -= DISPERSION * excess_dm / model.barycentric_radio_freq(toas).to_value("MHz") ** 2
        notes.add("The flags -dm and -dmo change a TOA's DM, as in tempo2", model.PSR.value)
    toas.table["delta_pulse_number"] += turns + float(model.F0.value) * seconds


def _excess_dm(model: Any, toas: Any, rows: list[Toa]) -> Floats:
    excess = np.array([sum(row.numbers("dmo")) for row in rows], dtype=float)
    given = {index: dm[-1] for index, row in enumerate(rows) if (dm := row.numbers("dm"))}
    if given:
        modelled = np.zeros(len(rows))
        for component in {"DispersionDM", "DispersionDMX"} & set(model.components):
            modelled += model.components[component].dm_value(toas).to_value("pc / cm3")
        excess[list(given)] += np.array(list(given.values())) - modelled[list(given)]
    return excess


def _tempo2_rows(parameter: Any, toas: Any, rows: list[Toa]) -> Any:
    kind = parameter.key.lower()
    if kind == "name":
        return np.flatnonzero([parameter.key_value[0] in row.name for row in rows])
    if kind in ("mjd", "freq"):
        chosen = parameter.select_toa_mask(toas)
        if "JUMP" not in parameter.name:
            return chosen
        values = np.array([float(row.mjd) if kind == "mjd" else row.radio_mhz for row in rows])
        upper = parameter.key_value[1]
        return chosen[values[chosen] != getattr(upper, "value", upper)]
    flag = (parameter.key[1:], parameter.key_value[0])
    chosen = np.flatnonzero([flag in row.flags for row in rows])
    if flag[0] == "i" and not len(chosen):  # tempo2's name for what INFO sets
        chosen = np.flatnonzero([("info", flag[1]) in row.flags for row in rows])
    # Only PINT matches a flag in another case, so then the file was written for it.
    return chosen if len(chosen) else parameter.select_toa_mask(toas)


def _fix_order(model: Any) -> None:
    """PINT takes its components from a set, so the design matrix's columns, and the last bits of
    the residuals, would change from one run to the next."""
    from pint.models.timing_model import DEFAULT_ORDER

    def rank(component: Any) -> tuple[int, str]:
        return [*DEFAULT_ORDER, component.category].index(component.category), component.category

    model.component_types.sort()
    for kind in model.component_types:
        getattr(model, f"{kind}_list").sort(key=rank)


def _switch_ephemeris(name: str | None) -> None:
    """PINT does not switch back to a kernel that was loaded from a file: it uses the last one."""
    from astropy.coordinates import solar_system_ephemeris
    from pint import solar_system_ephemerides, toa

    loaded = getattr(solar_system_ephemerides, "loaded_ephems", {})
    if path := loaded.get((name or toa.EPHEM_default).lower()):
        solar_system_ephemeris.set(path)


def _require_binary_model(par: ParFile) -> None:
    from pint.models.model_builder import guess_binary_model

    if not guess_binary_model(dict.fromkeys(par.single)):
        raise par.single["BINARY"].refusal(
            "none of PINT's binary models has all the parameters of this T2 model. Save the pulsar "
            "as a feather file with enterprise and tempo2."
        )


def _require_parameters_used(par: ParFile, model: Any) -> None:
    """PINT drops, in silence, a parameter that its binary model derives from the others."""
    from pint.models.parameter import funcParameter

    for name, line in par.single.items():
        is_derived = name in model and isinstance(model[name], funcParameter)
        if is_derived and (is_fitted(line) or (par.is_t2 and line.value(1))):
            raise line.refusal(f"PINT's {model.BINARY.value} model has no free {name}.")


def _refusal(par: ParFile, lines: list[Line], error: Exception) -> InputError:
    """Names the line that PINT cannot parse, or else one whose key or value its message has."""
    from pint.models.timing_model import AllComponents, TimingModel

    cause = str(error).strip() or type(error).__name__
    known = AllComponents()
    hosts = [TimingModel(), *known.components.values()]
    for line in lines:
        name = line.words[0]
        example = known.alias_to_pint_param(name)[1]
        host = next((each for each in hosts if example in each.params), None)
        if host is None:
            continue
        parameter = copy.deepcopy(getattr(host, example))
        try:
            parameter.from_parfile_line(" ".join([example, *line.words[1:]]))
        except Exception as fault:
            return line.refusal(f"PINT cannot read {excerpt(line.text)}: {fault}")
    named = set(re.findall(r"[A-Za-z]\w*|-?\d+\.\d+", cause))
    for name, line in par.single.items():
        if {name, line.words[0], line.words[1]} & named:
            return line.refusal(f"PINT cannot use {excerpt(line.text)}: {cause}")
    return InputError(f"PINT cannot use {par.path}: {cause}")
