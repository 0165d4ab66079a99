"""A pulsar's phase, maximized and integrated out, against brute force."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from scipy.special import i0e, logsumexp

from tasks.likelihood.phase_integral import (
    ROUGH_ERROR,
    Circle,
    _even_node_log_average,
    log_average,
    make_circle,
    maximum,
    rough_log_average,
)
from tasks.simd.jit import kernel
from tasks.simd.vectors import lane, spread


@kernel
def _both(g, x, h, big_g):
    earth, product = (spread(g.real), spread(g.imag)), (spread(x.real), spread(x.imag))
    circle = make_circle(earth, product, spread(h), (spread(big_g.real), spread(big_g.imag)))
    return lane(maximum(circle), 0), lane(log_average(circle), 0)


def fast(g, x, h, big_g):
    return _both(complex(g), complex(x), float(h), complex(big_g))


def brute_force(g, x, h, big_g):
    def value(chi):
        u = g * (1 - np.exp(1j * chi))
        return (u * x).real - (abs(u) ** 2 * h + (u**2 * big_g).real) / 2

    count = 200 + int(12 * np.sqrt(abs(g * x) + 4 * abs(g) ** 2 * h))
    step = 2 * np.pi / count
    chi = step * np.arange(count)
    values = value(chi)
    tops = chi[(values >= np.roll(values, 1)) & (values >= np.roll(values, -1))][:4]
    climbs = [
        minimize_scalar(
            lambda d, c=c: -value(c + d), bounds=(-step, step), options={"xatol": 1e-12}
        )
        for c in tops
    ]
    return max(-climb.fun for climb in climbs), logsumexp(values) - np.log(count)


def case(snr, ratio, turns, misfit):
    """A pulsar whose Q has eigenvalues `ratio` apart, with data near or far from the circle."""
    a, b, c, d = np.exp(2j * np.pi * np.array(turns))
    big_g, g = (ratio - 1) / (ratio + 1) * a, snr / 2 * b
    u = g * (1 - c * misfit)
    return g, np.conj(u) + u * big_g + d, 1.0, big_g


@settings(max_examples=600, deadline=None, derandomize=True)
@given(
    log_snr=st.floats(-3, 3),
    log_ratio=st.floats(0, 6),
    turns=st.tuples(*[st.floats(0, 1) | st.sampled_from([0, 0.125, 0.25, 0.5])] * 4),
    misfit=st.just(1.0) | st.floats(0, 3),
)
def test_maximum_and_average_match_brute_force(log_snr, log_ratio, turns, misfit):
    inputs = case(10**log_snr, 10**log_ratio, turns, misfit)
    np.testing.assert_allclose(fast(*inputs), brute_force(*inputs), rtol=0, atol=1e-6)


@kernel
def _rough(g, x, h, big_g):
    earth, product = (spread(g.real), spread(g.imag)), (spread(x.real), spread(x.imag))
    gram = (spread(big_g.real), spread(big_g.imag))
    return lane(rough_log_average(earth, product, spread(h.real), gram), 0)


def test_the_series_is_as_good_as_it_says():
    """From isotropic pulsars to ones with a single quadrature, and from no signal to SNR 3000."""
    rng = np.random.default_rng(0)
    inexact = 0
    for _ in range(6000):
        ratio = 1 + 10 ** rng.uniform(-3, 3)
        inputs = case(10 ** rng.uniform(-2, 3.5), ratio, rng.random(4), rng.choice([1, 0.9, 2.5]))
        exact = fast(*inputs)[1]
        error = abs(_rough(*map(complex, inputs)) - exact)
        assert error <= max(1.5 * ROUGH_ERROR, -0.12 * exact)
        inexact += error > 1e-8
    assert inexact > 2000  # the series was used


@kernel
def _from_even_nodes(p, q, k):
    circle = Circle(spread(0), spread(p), spread(q), spread(k))
    return lane(_even_node_log_average(circle, circle.k >= 0), 0)


def test_even_nodes_are_as_good_as_they_say():
    """On both sides of the sharpest peak that they take."""
    theta = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    for p, q, k in 10 ** np.random.default_rng(0).uniform(-1, 2.6, (1500, 3)):
        values = p * np.cos(theta) + q * np.sin(theta) + k * np.cos(theta) ** 2
        plain = values.max() + np.log(np.exp(values - values.max()).mean())
        assert abs(_from_even_nodes(p, q, k) - plain) < 0.005


def test_where_two_peaks_merge():
    """p = 0 and q = 2k is the hardest case for both Newton's method and the quadrature."""
    for k in np.logspace(-1, 6, 22):
        for p in (0, 1e-9, 1e-3, 0.3, 5):
            for excess in (-8, -5, -3, -1, 0, 1, 4):
                b = p - 1j * (2 * k + excess * np.sqrt(k))
                inputs = 1, b + 1.001 * k - k, 1.001 * k, -k
                np.testing.assert_allclose(fast(*inputs), brute_force(*inputs), rtol=0, atol=1e-6)


def test_isotropic_closed_forms():
    g, free = 3 + 1j, 1 - 5j
    peak = abs(free) ** 2 / 2 - (abs(free - g) - abs(g)) ** 2 / 2
    expected = peak, peak + np.log(i0e(abs(g) * abs(free - g)))
    np.testing.assert_allclose(fast(g, np.conj(free), 1, 0), expected, atol=1e-7)


def test_no_signal_gives_zero():
    np.testing.assert_allclose(fast(0, 1 + 1j, 1, 0.5), 0, atol=1e-10)
