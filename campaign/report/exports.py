"""The files that other tools read, written beside the store: ECSV, FITS, netCDF and text."""

import re
from collections.abc import Iterator
from pathlib import Path

from campaign.findings.data.doubts import noise_doubts
from campaign.findings.data.hosts import ranked_hosts
from campaign.findings.data.methods import methods
from campaign.findings.data.pulsars import pulsars_dataset, pulsars_table
from campaign.findings.data.tables import bayes_factor_tables, limits_table, source_tables
from campaign.findings.data.targets import targets_table
from campaign.findings.folder import Findings
from campaign.report.aastex import deluxetable
from campaign.report.ecsv import ecsv, fp_of_the_array
from campaign.report.html import save
from campaign.report.samples_file import samples_netcdf
from campaign.report.sky_maps import fe_map_fits, limit_maps_fits, sky_map_fits
from campaign.tables import Table as TextTable
from tasks.store.reader import Store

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
_OF_SOURCES = ("source", "hosts")
"""Files whose names start so, or have a number, go when what they showed is no longer found."""
_NUMBER = re.compile(r"-\d+(?=\.\w+$)")
_MOST_HOSTS = 10_000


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
            yield "strain_limit_map.fits", limit_maps_fits(findings, "strain_limit_map")
        if "excluded_distance_map" in limits:
            yield "excluded_distance_map.fits", limit_maps_fits(findings, "excluded_distance_map")
        yield "upper_limits.ecsv", ecsv(findings, limits, "f_gw")
    if "targets" in done:
        ranked = findings.group("targets").sortby("rank")
        yield "targets.ecsv", ecsv(findings, ranked, "target", first="rank")
    if "spectrum" in findings.store.groups:
        yield "fp.ecsv", ecsv(findings, fp_of_the_array(findings), "f_gw")
    if "fe_map" in findings.store.groups:
        yield "fe_map.fits", fe_map_fits(findings)
    if findings.is_reduced:
        pulsars = pulsars_dataset(findings)
        yield "pulsars.ecsv", ecsv(findings, pulsars, "pulsar", first="toas")
        notes = [*findings.injection_notes, *noise_doubts(findings)]
        for name, table in [
            ("pulsars", pulsars_table(findings, pulsars)),
            *_tables(findings, done),
        ]:
            yield f"{name}.tex", deluxetable(table, name, notes).encode()
        yield "methods.txt", f"{methods(findings)}\n".encode()


def _posterior_exports(findings: Findings, end: str) -> Iterator[tuple[str, bytes]]:
    posterior = findings.group("posterior")
    yield f"skymap{end}.fits", sky_map_fits(findings)
    yield f"posterior{end}.nc", samples_netcdf(findings)
    if "f_gw" in posterior.dims:
        yield f"bayes_factors{end}.ecsv", ecsv(findings, posterior, "f_gw")
    if "dropout" in posterior:
        yield f"dropout{end}.ecsv", ecsv(findings, posterior, "pulsar", first="log_dropout")


def _source_exports(findings: Findings) -> Iterator[tuple[str, bytes]]:
    yield "sources.ecsv", ecsv(findings, findings.group("sources"), "source")
    for number in range(1, findings.source_count + 1):
        if number > 1:
            yield from _posterior_exports(findings.source(number), f"-{number}")
        if "hosts" in findings.store.groups:
            ranked = ranked_hosts(findings, number, _MOST_HOSTS)
            yield (
                f"{_numbered('hosts', number)}.ecsv",
                ecsv(findings, ranked, "galaxy", "probability"),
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
