"""The paper's signal model: a circular binary that does not evolve."""

from tasks.signals.model import SignalModel
from tasks.signals.source import Source


class MonochromaticModel(SignalModel):
    name = "monochromatic"
    description = "a circular binary of constant frequency"
    waveform = Source
    assumptions = "The signal model is monochromatic: the orbit is circular and does not evolve."

    likelihood = "tasks.likelihood.monochromatic:MonochromaticLikelihood"
    fitted_likelihood = "tasks.likelihood.fitted_noise.monochromatic:MonochromaticInFittedNoise"
    is_sinusoid = True
    has_slides = True
    relative_cost = 0.3
