"""What a column is called: a stem, and then its unit, as in `ra_deg` or `residual_us`.

Catalogues have their own names for the same things, and may give the units in a second row.
"""

import re
from functools import lru_cache

NAME_COLUMNS = ("pulsar", "name", "psr")
_STEMS = {
    "pulsar": "psrj|jname|psrb",
    "name": "(?:sdss|source|object|galaxy|target)_name|main_id|object|source|galaxy|target|sdss|id",
    "ra": "ra_?j?2000|ra_icrs|raj",
    "ra_deg": "radeg|rajd",
    "dec": "dec?_?j?2000|dec?_icrs|decj|de",
    "dec_deg": "dec?deg|decjd",
    "distance": "dist|d_?l|lum_?dist",
    "redshift": "z|zsp|z_?spec",
    "orbital_period": "period|per|p_?orb",
    "f_gw": "fgw",
    "log10_chirp_mass": "log_chirp_mass",
    "red_log10_amplitude": "red_log10_a",
}
"""Each stem, and its other spellings."""
_MAY_BE_TWICE = (*NAME_COLUMNS, "ra", "dec", "redshift")
"""A catalogue may have several of these, which agree. Two of any other are refused."""
_UNIT = r"deg|rad|hour|[hd]ms|[nmu]?s|d|days?|yr|years|[nmg]?hz|[kmg]?pc"
_UNIT_SPELLINGS = {
    "h:m:s": "hms",
    "d:m:s": "dms",
    "degree": "deg",
    "degrees": "deg",
    "sec": "s",
    "seconds": "s",
    "usec": "us",
    "year": "yr",
}
_ERROR = "e|errs?|errors?|unc|uncertainty|sigma|sig|std|sd"
_ERROR_WORD = re.compile(rf"(?:^|_)(?:{_ERROR})(?:_|\d*$)|err")
_EPOCH = re.compile(r"(?:.*_)?(?:epoch|equinox|t_?ref)(?:_.*)?|(?:ref_)?mjd(?:_ref)?")


def column_name(cell: str) -> str:
    """ "RA (deg)" and "Residual [µs]" are ra_deg and residual_us."""
    name = cell.casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
    return re.sub(r"[\s_()\[\]-]+", "_", name).strip("_")


def standard_names(cells: list[str]) -> list[str]:
    """Return a header's names in our spelling. Of two columns for one thing, only one gets it."""
    names = [column_name(cell) for cell in cells]
    parts = [_parts(name) for name in names]
    own = [
        name in (stem, f"{stem}_{unit}") for name, (stem, unit) in zip(names, parts, strict=True)
    ]
    taken = {stem for (stem, _), is_own in zip(parts, own, strict=True) if is_own}
    if taken & set(NAME_COLUMNS):
        taken |= {"name"}
    for column, (stem, unit) in enumerate(parts):
        if not own[column] and (stem not in taken or stem not in _MAY_BE_TWICE):
            names[column] = f"{stem}_{unit}".rstrip("_")
            taken.add(stem)
    return names


@lru_cache
def _parts(name: str) -> tuple[str, str]:
    """Return the stem in our spelling, and the unit. `e_Per_d` gives orbital_period_error and d."""
    for stem, others in _STEMS.items():
        spelled = f"(?:{stem}|{others})"
        if found := re.fullmatch(rf"{spelled}(?:_({_UNIT}))?", name):
            whole = stem.removesuffix("_deg")
            return whole, "deg" if whole != stem else found[1] or ""
        errors = (
            rf"(?:{_ERROR})_{spelled}(?:_({_UNIT}))?|{spelled}_?(?:{_ERROR})(?:_({_UNIT}))?"
            rf"|{spelled}_({_UNIT})_(?:{_ERROR})"
        )
        if found := re.fullmatch(errors, name):
            return f"{stem}_error", found[1] or found[2] or found[3] or ""
    return ("distance_method", "") if name == "dist_method" else (name, "")


def unit_name(cell: str) -> str:
    """Return the unit in a cell of the row of units, or "" if it is none that a column can have."""
    name = column_name(cell)
    name = _UNIT_SPELLINGS.get(name, name)
    return name if re.fullmatch(_UNIT, name) else ""


def add_unit(cell: str, unit: str) -> str:
    """Return the header's cell with the unit at its end. It raises ValueError if it has another."""
    name = column_name(cell)
    own = re.search(rf"_({_UNIT})$", f"{name}_{_parts(name)[1]}".rstrip("_"))
    if not unit or name.endswith("mjd"):
        return cell
    if own is None:
        return f"{cell}_{unit}"
    if own[1] != unit and not {own[1], unit} <= {"d", "day", "days"}:
        raise ValueError(f"the column {cell} is said to be in {unit}. Give it one unit")
    return cell


def is_error_of(name: str, stem: str) -> bool:
    """Whether a column looks like an error of this quantity, or like that of no stated one."""
    spelled = f"{stem}|{_STEMS.get(stem, stem)}"
    if re.fullmatch(rf"(?:{_ERROR})(?:_(?:{_UNIT}))?", name):
        return name not in ("e", "sigma", "sig")  # an eccentricity, or a velocity dispersion
    is_about = re.search(rf"(?:^|_)(?:{spelled})(?:_|err|$)", name)
    return bool(is_about and _ERROR_WORD.search(name))


def is_epoch(name: str) -> bool:
    return bool(_EPOCH.fullmatch(name))
