"""Which pulsars' given noise the data reject. That takes the fits of the whole array."""

import numpy as np
from scipy.special import chdtrc

from tasks.arrays import Booleans, Floats
from tasks.noise.fitting.choice import log_mean

FALSE_REJECTION = 0.01
"""Each of two tests rejects a pulsar in at most this share of the arrays whose noise is right."""
DECISIVE = 5.0
"""The ln B that red noise of a pulsar's own needs."""


def rejected(probability: Floats) -> Booleans:
    """Return the pulsars whose p-values are too small, with Bonferroni's correction.

    Errors may be a little too small in every pulsar, and decisively so in none. So the others are
    tested together, by Fisher's method, and are all rejected if they fail.
    """
    alone = probability < FALSE_REJECTION / len(probability)
    others = probability[~alone]
    return alone | (chdtrc(2 * len(others), -2 * np.log(others).sum()) < FALSE_REJECTION)


def has_own_red_noise(gains: Floats, rival: Floats, with_background: bool) -> Booleans:
    """Return which pulsars have red noise that no rival and no background explains.

    `gains` is ln L on (pulsar, γ, amplitude), and `rival` is each one's `PulsarFit.rival_gain`.
    The background is the point of the grid that suits the array best, if each pulsar has even odds
    of having noise of its own. So a few very red pulsars do not set it.
    """
    own = log_mean(gains)
    explained = rival
    if with_background:
        either = np.logaddexp(gains, own[:, None, None]).sum(axis=0)
        gamma, amplitude = np.unravel_index(either.argmax(), either.shape)
        explained = np.maximum(rival, gains[:, gamma, amplitude])
    return own - explained > DECISIVE
