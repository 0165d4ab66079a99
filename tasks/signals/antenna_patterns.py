"""A pulsar's response to the two polarizations of a gravitational wave."""

from tasks.arrays import Floats
from tasks.sky.geometry import frame


def antenna_patterns(ra: float, dec: float, pulsars: Floats) -> tuple[Floats, Floats]:
    """F₊ and F× of pulsars in directions p, shape (pulsar, 3), for a source at (α, δ).

        F₊ = ((p·δ̂)² − (p·α̂)²) / (1 − cos θ),    F× = 2 (p·α̂)(p·δ̂) / (1 − cos θ)

    These are the paper's P₊ and P× over 1 − cos θ. That divisor is written as
    sin²θ / (1 + cos θ), which keeps |F| ≤ 2 however near the source is to a pulsar.
    """
    cos_theta, east, north = frame(ra, dec) @ pulsars.T
    scale = (1 + cos_theta) / (east**2 + north**2 + 1e-300)
    return scale * (north**2 - east**2), scale * 2 * east * north
