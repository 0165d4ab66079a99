"""One set of noise values, for the statistics and the nulls that need them fixed.

The background is the likeliest with the red noise integrated out, and each pulsar's red noise is
then the likeliest given that. A source would be taken for noise, and be weighted away. So where an
incoherent one at the spectrum's highest peak fits far better, the noise is fitted beside it.
"""

import numpy as np

from tasks.arrays import Floats
from tasks.likelihood.fitted_noise.components import COS_COS, COS_SIN, SIN_SIN, components
from tasks.likelihood.fitted_noise.red_noise import RedPulsar
from tasks.likelihood.fitted_noise.survey import STRAINS, BackgroundMap, Survey
from tasks.likelihood.monochromatic import incoherent_log_likelihood
from tasks.noise.background import Background
from tasks.noise.background_fit import LINE_FOUND
from tasks.noise.priors import NoiseValues


def estimate_beside_source(survey: Survey) -> NoiseValues:
    f_gw = survey.spectrum.peaks(1)
    found = survey.background_map(f_gw)
    (with_source,) = found.sources
    if with_source.max() < found.noise.max() + LINE_FOUND:
        return _likeliest(survey, found, found.noise, f_gw, 0.0)
    best = with_source.max(axis=(1, 2)).argmax()
    return _likeliest(survey, found, with_source[best], f_gw, STRAINS[best])


def estimate_alone(survey: Survey) -> NoiseValues:
    found = survey.background_map(np.zeros(0))
    return _likeliest(survey, found, found.noise, np.array(survey.window.band[:1]), 0.0)


def _likeliest(
    survey: Survey, found: BackgroundMap, log_likelihood: Floats, f_gw: Floats, strain: float
) -> NoiseValues:
    amplitudes, values = found.fine(log_likelihood)
    row, column = np.unravel_index(values.argmax(), values.shape)
    variances = survey.variances(amplitudes[[column]], found.gammas[[row]])
    background = None
    if prior := survey.priors.background:
        background = Background(
            float(amplitudes[column]), float(found.gammas[row]), prior.components
        )
    if not survey.priors.red:
        return NoiseValues(background, ())
    red = [_likeliest_red(pulsar, variances, f_gw, strain) for pulsar in survey.pulsars]
    return NoiseValues(background, survey.priors.red_noise(red, survey.window.span))


def _likeliest_red(
    pulsar: RedPulsar, variances: Floats, f_gw: Floats, strain: float
) -> tuple[float, float]:
    assert pulsar.cells is not None
    (found,) = components(pulsar, pulsar.sinusoids(f_gw), variances)
    entries = found.entries[:, 0, :, 0]
    x = entries[:, :COS_COS, None]
    q = entries[:, [[COS_COS, COS_SIN], [COS_SIN, SIN_SIN]]]
    fp = np.sum(x * np.linalg.solve(q, x), axis=(1, 2)) / 2
    gain = np.trace(q, axis1=1, axis2=2) / 2
    (of_source,) = incoherent_log_likelihood(fp, gain, float(f_gw[0]), np.array([strain]))
    best = np.argmax(found.log_likelihood[:, 0] + of_source)
    return pulsar.cells.log10_amplitude[best], pulsar.cells.gamma[best]
