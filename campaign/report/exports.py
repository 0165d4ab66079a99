"""The files that other tools read, written beside the store: ECSV, FITS, netCDF and text."""

import io
import json
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr
from astropy.io import fits
from astropy.table import Column, MaskedColumn, Table
from scipy.special import chdtrc

import tasks
from campaign.findings.data.hosts import ranked_hosts
from campaign.findings.data.methods import methods
from campaign.findings.data.pulsars import PULSARS, pulsars_dataset, pulsars_table
from campaign.findings.data.tables import bayes_factor_tables, limits_table, source_tables
from campaign.findings.data.targets import targets_table
from campaign.findings.data.verdict import failing_pulsars, noise_doubts
from campaign.findings.folder import Findings
from campaign.report.aastex import deluxetable
from campaign.report.html import save
from campaign.report.samples_file import samples_netcdf
from campaign.tables import Table as TextTable
from tasks.aggregate.groups import Group
from tasks.noise.power_law import PowerLaw
from tasks.noise.priors import PARAMETERS
from tasks.noise.pulsar import Pulsar, enterprise_keys
from tasks.stages.candidate import CANDIDATE
from tasks.stages.hosts import HOSTS
from tasks.stages.posterior import POSTERIOR
from tasks.stages.pulsar_noise import PULSAR_NOISE, PulsarNoise, analyzed_pulsars
from tasks.stages.reduction import PosteriorReduction
from tasks.stages.sources import SOURCES
from tasks.stages.strain_limits import LIMITS
from tasks.stages.target_tests import TESTS
from tasks.stages.targets import TARGETS
from tasks.store.inputs import load_window
from tasks.store.reader import Store
from tasks.store.registry import Variable

FILES = {
    "targets.ecsv": "Each target's Bayes factors and limits",
    "targets.tex": "The same, for AASTeX",
    "upper_limits.ecsv": "Limits against frequency, with the distances and volumes",
    "upper_limits.tex": "The same, for AASTeX",
    "strain_limit_map.fits": "Limits across the sky, as HEALPix maps",
    "excluded_distance_map.fits": "The distances that those exclude",
    "fp.ecsv": "Fp against frequency",
    "fe_map.fits": "Fe across the sky",
    "bayes_factors.ecsv": "Bayes factors against frequency",
    "bayes_factors.tex": "The same, for AASTeX",
    "sources.ecsv": "The detected sources",
    "hosts.ecsv": "The galaxies that may hold the source, from the likeliest",
    "source.tex": "The source's parameters, for AASTeX",
    "pulsars.ecsv": "Each pulsar's files, span, noise and distance",
    "pulsars.tex": "The same, for AASTeX",
    "dropout.ecsv": "Each pulsar's dropout factor",
    "skymap.fits": "The posterior of the position, as a HEALPix map",
    "posterior.nc": "Posterior samples, for ArviZ",
    "noise.json": "The noise model with its fitted values, for --noise and for enterprise",
    "pulsar_noise.ecsv": "The values that were fitted from each pulsar's TOAs, with their errors",
    "outliers.ecsv": "The TOAs that are left out",
    "methods.txt": "The paragraph above",
}
"""The report lists those that exist, with these words."""
_OF_EACH_SOURCE = (
    "skymap.fits",
    "posterior.nc",
    "bayes_factors.ecsv",
    "dropout.ecsv",
    "source.tex",
    "hosts.ecsv",
)
_FP = {
    "fp": Variable(("f_gw",), "1", "Fp of the whole array, in the search's fixed noise"),
    "probability": Variable(("f_gw",), "1", "false-alarm probability at this one frequency"),
}
_OF_SOURCES = ("source", "hosts")
"""Files whose names start so, or have a number, go when what they showed is no longer found."""
_NUMBER = re.compile(r"-\d+(?=\.\w+$)")
_MOST_HOSTS = 10_000
_COLUMN_ORDER = (
    *_FP,
    *TARGETS,
    *TESTS,
    *LIMITS,
    *POSTERIOR,
    *CANDIDATE,
    *PULSAR_NOISE,
    *PULSARS,
    *SOURCES,
    *HOSTS,
)
_ECSV_UNITS = {"Hz": ("nHz", 1e9), "rad": ("deg", 180 / np.pi), "Msun": ("solMass", 1)}
_MOST_FITS_COLUMNS = 999


def write_exports(store: Store) -> None:
    """Write the files of the stages that are up to date, and the paragraph of methods."""
    folder = store.path.parent
    exported = dict(_exports(Findings(store)))
    for name, content in exported.items():
        save(folder / name, content)
    for name in exported_files(folder).keys() - exported.keys():
        if name.startswith(_OF_SOURCES) or _NUMBER.search(name):
            (folder / name).unlink()


def exported_files(folder: Path) -> dict[str, str]:
    """Describe the exported files in a folder. A further source's have its number in the name."""
    names = sorted(path.name for path in folder.iterdir())
    return {
        name: about if name == kind else f"The same, of source {name.split('-')[1].split('.')[0]}"
        for kind, about in FILES.items()
        for name in sorted(names, key=len)
        if _NUMBER.sub("", name) == kind and (name == kind or kind in _OF_EACH_SOURCE)
    }


def _exports(findings: Findings) -> Iterator[tuple[str, bytes]]:
    done = {name for name, stage in findings.stages.items() if findings.store.has_pooled(stage)}
    if "posterior" in done:
        yield from _posterior_exports(findings, "")
    if "sources" in done and findings.source_count:
        yield from _source_exports(findings)
    if "upper_limits" in done:
        limits = findings.group("upper_limits")
        if "strain_limit_map" in limits:
            yield "strain_limit_map.fits", _limit_maps_fits(findings, "strain_limit_map")
        if "excluded_distance_map" in limits:
            yield "excluded_distance_map.fits", _limit_maps_fits(findings, "excluded_distance_map")
        yield "upper_limits.ecsv", _ecsv(findings, limits, "f_gw")
    if "targets" in done:
        ranked = findings.group("targets").sortby("rank")
        yield "targets.ecsv", _ecsv(findings, ranked, "target", first="rank")
    if "spectrum" in findings.store.groups:
        yield "fp.ecsv", _ecsv(findings, _fp_of_the_array(findings), "f_gw")
    if "fe_map" in findings.store.groups:
        yield "fe_map.fits", _fe_map_fits(findings)
    if findings.is_reduced:
        pulsars = pulsars_dataset(findings)
        yield "pulsars.ecsv", _ecsv(findings, pulsars, "pulsar", first="toas")
        notes = [*findings.injection_notes, *noise_doubts(findings)]
        for name, table in [
            ("pulsars", pulsars_table(findings, pulsars)),
            *_tables(findings, done),
        ]:
            yield f"{name}.tex", deluxetable(table, name, notes).encode()
        yield "methods.txt", f"{methods(findings)}\n".encode()


def _posterior_exports(findings: Findings, end: str) -> Iterator[tuple[str, bytes]]:
    posterior = findings.group("posterior")
    yield f"skymap{end}.fits", _sky_map_fits(findings)
    yield f"posterior{end}.nc", samples_netcdf(findings)
    if "f_gw" in posterior.dims:
        yield f"bayes_factors{end}.ecsv", _ecsv(findings, posterior, "f_gw")
    if "dropout" in posterior:
        yield f"dropout{end}.ecsv", _ecsv(findings, posterior, "pulsar", first="log_dropout")


def _fp_of_the_array(findings: Findings) -> xr.Dataset:
    fp = findings.group("spectrum").fp
    total = fp.sum("pulsar").values
    values = {"fp": total, "probability": chdtrc(2 * fp.sizes["pulsar"], 2 * total)}
    return Group(_FP, values, {"f_gw": fp.f_gw.values}).dataset()


def _source_exports(findings: Findings) -> Iterator[tuple[str, bytes]]:
    yield "sources.ecsv", _ecsv(findings, findings.group("sources"), "source")
    for number in range(1, findings.source_count + 1):
        if number > 1:
            yield from _posterior_exports(findings.source(number), f"-{number}")
        if "hosts" in findings.store.groups:
            ranked = ranked_hosts(findings, number, _MOST_HOSTS)
            yield (
                f"{_numbered('hosts', number)}.ecsv",
                _ecsv(findings, ranked, "galaxy", "probability"),
            )


def _numbered(stem: str, number: int) -> str:
    return f"{stem}-{number}" if number > 1 else stem


def _tables(findings: Findings, done: set[str]) -> Iterator[tuple[str, TextTable]]:
    """Yield the report's tables with all their rows, by the names of their files."""
    if "posterior" in done:
        yield from (("bayes_factors", each) for each in bayes_factor_tables(findings))
        for number, table in enumerate(source_tables(findings), 1):
            yield _numbered("source", number), table
    if "upper_limits" in done:
        yield "upper_limits", limits_table(findings)
    if "targets" in done:
        yield "targets", targets_table(findings)


def _ecsv(findings: Findings, group: xr.Dataset, axis: str, first: str | None = None) -> bytes:
    """Write a group's variables on `axis` as a table with units, in Astropy's enhanced CSV.

    If the axis holds names, a column of numbers goes `first`. At the start of a line, a name could
    be taken for a comment, or by a spreadsheet for a formula.
    """
    names = [name for name in _COLUMN_ORDER if name in group and group[name].dims == (axis,)]
    labels = [axis] if axis in group.coords else []
    names = list(dict.fromkeys([first or axis, *labels, *names]))
    scalars = {str(name): each.item() for name, each in sorted(group.items()) if not each.dims}
    meta = {**group.attrs, **scalars, "creator": f"pta-campaign {tasks.__version__}"}
    meta |= findings.injection_attributes
    if failing := failing_pulsars(findings):
        meta |= {"warning": noise_doubts(findings)[0], "fails_noise_model": failing}
    text = io.StringIO()
    Table([_ecsv_column(group[name]) for name in names], meta=meta).write(text, format="ascii.ecsv")
    return text.getvalue().encode()


def _ecsv_column(variable: xr.DataArray) -> Column:
    """Convert a variable to the unit that users expect, and mask the values that do not apply."""
    name = "name" if variable.name in ("target", "galaxy") else variable.name
    about = {"name": name, "description": variable.description}
    if variable.dtype.kind in "OUT":
        return Column(variable.values.tolist(), **about)
    unit, scale = _ECSV_UNITS.get(variable.units, (variable.units, 1))
    about["unit"] = None if unit == "1" else unit
    values = variable.values * scale
    if np.isnan(values).any():
        return MaskedColumn(values, mask=np.isnan(values), **about)
    return Column(values, **about)


def _sky_map_fits(findings: Findings) -> bytes:
    is_correlated = findings.is_correlated("posterior")
    found = findings.quoted("posterior") if is_correlated else findings.group("posterior")
    column = fits.Column("PROB", "D", "pix-1", array=found.probability.values)
    table = _posterior_table(findings, "posterior", [column], "NESTED")
    table.header["LOGBSN"] = float(found.log_bayes_factor), "ln Bayes factor, source against noise"
    return _fits_bytes([table])


def _fe_map_fits(findings: Findings) -> bytes:
    found = findings.group("fe_map")
    columns = [
        fits.Column("FE", "D", array=found.fe.values),
        fits.Column("F_GW", "D", "Hz", array=found.peak_f_gw.values),
    ]
    comment = "The highest Fe over the band, and its frequency, in the search's fixed noise."
    return _fits_bytes([_healpix_table(findings, columns, "RING", [comment])])


def _limit_maps_fits(findings: Findings, variable: str) -> bytes:
    """Write a map for each frequency. The extension FREQUENCIES lists them."""
    limits = findings.quoted("upper_limits")
    step = math.ceil(limits.sizes["f_gw"] / _MOST_FITS_COLUMNS)
    limits = limits.isel(f_gw=slice(None, None, step))
    names = [f"LIMIT_{number}" for number in range(limits.sizes["f_gw"])]
    maps = zip(names, limits[variable].values, strict=True)
    subject = "95% upper limits on strain"
    unit = None
    if variable == "excluded_distance_map":
        subject = f"Excluded distances for a chirp mass of {limits.chirp_mass_msun:.3g} Msun"
        unit = "Mpc"
    columns = [fits.Column(name, "D", unit, array=each) for name, each in maps]
    table = _posterior_table(findings, "upper_limits", columns, "RING")
    table.header.add_comment(f"{subject}. FREQUENCIES gives each column's frequency.")
    columns = [
        fits.Column("COLUMN", "12A", array=names),
        fits.Column("F_GW", "D", "Hz", array=limits.f_gw.values),
    ]
    frequencies = fits.BinTableHDU.from_columns(columns, name="FREQUENCIES")
    return _fits_bytes([table, frequencies])


def _posterior_table(
    findings: Findings, group: str, columns: list[fits.Column], ordering: str
) -> fits.BinTableHDU:
    plan = findings.plan.posterior_plan
    comments = [plan.signal_assumptions, findings.noise_model(group)]
    table = _healpix_table(findings, columns, ordering, comments)
    table.header["SIGNAL"] = _ascii(plan.assumed.signal), "signal model"
    return table


def _healpix_table(
    findings: Findings, columns: list[fits.Column], ordering: str, comments: list[str]
) -> fits.BinTableHDU:
    """Make a flat HEALPix table, as healpy and ligo.skymap read it."""
    table = fits.BinTableHDU.from_columns(columns)
    pixels = len(table.data)
    table.header.update(
        PIXTYPE=("HEALPIX", "HEALPix pixelization"),
        ORDERING=(ordering, "order of the pixels"),
        COORDSYS=("C", "equatorial coordinates"),
        NSIDE=(math.isqrt(pixels // 12), "resolution"),
        INDXSCHM=("IMPLICIT", "every pixel is listed"),
        FIRSTPIX=0,
        LASTPIX=pixels - 1,
        INJECTED=(findings.plan.injected is not None, "whether a source was added to the data"),
        CREATOR=f"pta-campaign {tasks.__version__}",
    )
    for words in (*findings.injection_notes, *comments, *noise_doubts(findings)):
        table.header.add_comment(_ascii(words))
    return table


def _fits_bytes(tables: list[fits.BinTableHDU]) -> bytes:
    content = io.BytesIO()
    fits.HDUList([fits.PrimaryHDU(), *tables]).writeto(content)
    return content.getvalue()


def _ascii(text: str) -> str:
    """Escape what FITS does not allow: a user's signal model may have any name."""
    return text.encode("ascii", "backslashreplace").decode()


def write_noise_files(store: Store) -> None:
    """Write `noise.json`, as `--noise` and enterprise read it, and what the TOAs' fit found."""
    folder = store.path.parent
    pulsars = analyzed_pulsars(store, with_red_noise="noise" not in store.groups)
    if "noise" in store.groups:
        pulsars = _with_likeliest_noise(store, pulsars)
    keys = {key: value for each in pulsars for key, value in enterprise_keys(each).items()}
    comment = {"comment": store.plan.injected.description} if store.plan.injected else {}
    save(folder / "noise.json", json.dumps(comment | keys, indent=1).encode())
    if PulsarNoise.group in store.groups:
        findings = Findings(store)
        found = findings.group(PulsarNoise.group).drop_attrs(deep=False)
        save(folder / "pulsar_noise.ecsv", _ecsv(findings, found, "parameter", first="value"))
        save(folder / "outliers.ecsv", _ecsv(findings, found, "outlier", first="outlier_mjd"))


def _with_likeliest_noise(store: Store, searched: list[Pulsar]) -> list[Pulsar]:
    """Return the pulsars with the red noise and the background of the posterior with no source."""
    priors = store.plan.posterior_plan.assumed.priors
    assert priors is not None
    span = load_window(store).span
    pulsars = PosteriorReduction.fixed_noise(store.plan, searched)
    added: list[tuple[PowerLaw, ...]] = [()] * len(pulsars)
    if priors.red:
        amplitudes, gammas = (store.read(f"noise/likeliest_red_{name}") for name in PARAMETERS)
        added = list(priors.red_noise(list(zip(amplitudes, gammas, strict=True)), span))
    if priors.background:
        amplitude, gamma = (
            float(store.read(f"noise/likeliest_background_{n}")) for n in PARAMETERS
        )
        taken = any(each.name == "common" for pulsar in pulsars for each in pulsar.processes)
        name = "own background" if taken else "common"
        background = PowerLaw(name, amplitude, gamma, priors.background.components, span)
        added = [(*own, background) for own in added]
    pairs = zip(pulsars, added, strict=True)
    return [replace(pulsar, processes=(*pulsar.processes, *own)) for pulsar, own in pairs]
