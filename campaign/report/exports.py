"""The files that other tools read, written beside the store."""

from campaign.findings.data.methods import methods
from campaign.findings.folder import Findings
from campaign.report.html import save
from tasks.store.reader import Store

FILES = {
    "targets.ecsv": "Each target's Bayes factors and limits",
    "upper_limits.ecsv": "Limits against frequency, with the distances and volumes",
    "strain_limit_map.fits": "Limits across the sky, as HEALPix maps",
    "bayes_factors.ecsv": "Bayes factors against frequency",
    "dropout.ecsv": "Each pulsar's dropout factor",
    "skymap.fits": "The posterior of the position, as a HEALPix map",
    "posterior.nc": "Posterior samples, for ArviZ",
    "methods.txt": "The paragraph above",
}
"""As the report lists them."""


def write_exports(store: Store) -> None:
    """Of the groups that are up to date."""
    from campaign.report import ecsv, fits, samples  # a page needs `FILES`, but not Astropy

    writers = {
        "posterior": (fits.skymap, samples.for_arviz, ecsv.bayes_factors, ecsv.pulsars),
        "upper_limits": (fits.limit_maps, ecsv.upper_limits),
        "targets": (ecsv.targets,),
    }
    stages = store.stages()
    findings = Findings(store)
    for group, own_writers in writers.items():
        if group not in stages or not store.has_pooled(stages[group]):
            continue
        for writer in own_writers:
            for name, content in writer(findings).items():
                save(store.path.parent / name, content)
    save(store.path.parent / "methods.txt", f"{methods(findings)}\n".encode())
