"""What casts doubt on any result: an injection, misread input, or noise that fails its model."""

from campaign.findings.digits import some_names
from campaign.findings.folder import Findings
from tasks.inference.spectrum import are_misfits
from tasks.store.inputs import load_notes


def input_doubts(findings: Findings) -> list[str]:
    """Say that a source was injected, or that input was misread, as earlier stores may."""
    grave = ("Beware: ", "The DM-noise amplitudes seem misread")
    misread = [note for note in load_notes(findings.store) if note.startswith(grave)]
    return [*findings.injection_notes, *misread]


def failing_pulsars(findings: Findings) -> list[str]:
    """Return the pulsars that have more noise than their model, even without the peak."""
    if not findings.is_reduced or findings.plan.observed is None:
        return []
    fails = findings.group("verdict").get("fails_noise_model")
    return [] if fails is None else fails.pulsar.values[fails.values > 0].tolist()


def noise_doubts(findings: Findings) -> list[str]:
    """Word the noise that fails its model. That goes beside any result."""
    if not (names := failing_pulsars(findings)):
        return []
    return [f"The noise of {some_names(names)} fails its model, which can bias this result."]


def noise_remedy(findings: Findings) -> str:
    if findings.plan.fits_pulsars:
        return "Check their timing, or --exclude them in a new folder."
    return "Let --white-noise auto fit their noise, or --exclude them, in a new folder."


def misfits(findings: Findings, test: str) -> list[str]:
    """The pulsars that fail `spectrum_probability` or `chi2_probability`."""
    probability = findings.group("verdict")[test]
    return probability.pulsar.values[are_misfits(probability.values)].tolist()
