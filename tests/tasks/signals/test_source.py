"""The waveform and the injections, against the plain reference and closed forms."""

import itertools

import numpy as np
import reference
from helpers import small, trials_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from tolerance import approx

from tasks.signals import source as waveform
from tasks.signals.source import antenna_patterns
from tasks.sky import geometry


def test_the_papers_source_has_the_expected_amplitude_and_shares():
    trials, _ = trials_of("paper")
    source = trials.realize(0, 0).sources[0]
    assert source.amplitude == approx(1.51246e-8, rel=1e-5)
    each = np.linalg.norm(trials.basis.signal(source), axis=1)
    np.testing.assert_allclose(
        each, [7.35, 84.13, 6.68, 0.21, 46.74, 21.45, 7.49, 11.08], atol=0.006
    )


def test_waveform_is_the_papers():
    trials, pulsars = trials_of(small(source={}))
    for realization in range(10):
        source = trials.realize(0, realization).sources[0]
        seconds = trials.basis.window.seconds(pulsars[0])
        for k, u in enumerate(waveform.phasors(source, trials.basis.directions)):
            ours = source.residuals(trials.basis.directions, seconds)[k]
            from_phasor = (u * np.exp(2j * np.pi * source.f_gw * seconds)).real
            np.testing.assert_allclose(from_phasor, ours, atol=1e-19)
            np.testing.assert_allclose(
                ours, reference.waveform(source, k, pulsars[k], 55000), atol=1e-19
            )


@settings(derandomize=True)
@given(zeta=st.floats(1e-9, 1e-5), iota=st.floats(0, np.pi), psi=st.floats(0, np.pi))
def test_extrinsic_parameters_invert_the_amplitudes(zeta, iota, psi):
    a = reference.coefficients(zeta, iota, psi)
    np.testing.assert_allclose(waveform.amplitudes(*waveform.extrinsic(*a)), a, atol=1e-11 * zeta)


def test_response_is_bounded_at_a_pulsar():
    for gap in (0, 1e-12, 1e-6):
        plus, cross = antenna_patterns(1 + gap, 0.3, geometry.direction([1.0], [0.3]))
        assert np.hypot(plus, cross) <= 2 + 1e-12


def test_a_binarys_residuals_are_the_integral_of_its_redshift():
    """Face on and at right angles to the pulsar, z = ½ h₊ with h₊ = 2 h₀ cos ωt."""
    f = 1e-8
    mass, distance = 1e9 * 4.925490947e-6, 100 * 3.0856776e22 / 299792458  # in seconds
    h0 = 2 * mass ** (5 / 3) * (np.pi * f) ** (2 / 3) / distance
    table = small(
        scenario={"a": {"chirp_mass": "1e9 Msun", "distance": "0.1 Gpc", "realizations": 1}}
    )
    table["source"] = {"ra": "0 deg", "dec": "0 deg", "frequency": "10 nHz", "inclination": "0 deg"}
    table["search"]["band"] = ["5 nHz", "20 nHz"]
    source = trials_of(table)[0].realize(0, 0).sources[0]
    (earth,) = waveform.earth_phasors(source, geometry.direction([0.0], [np.pi / 2]))
    assert abs(earth) == approx(h0 / (2 * np.pi * f), rel=1e-6)


def test_what_is_left_out_is_drawn_uniformly():
    trials, _ = trials_of(small(source={"frequency": "log-uniform"}))
    sources = [trials.realize(0, k).sources[0] for k in range(400)]
    low, high = trials.plan.band
    shares = [
        (
            s.ra / 2 / np.pi,
            (np.sin(s.dec) + 1) / 2,
            (np.cos(s.inclination) + 1) / 2,
            s.phase / np.pi,
            s.polarization / np.pi,
            s.pulsar_phase[3] / np.pi,
            np.log(s.f_gw / low) / np.log(high / low),
        )
        for s in sources
    ]
    assert min(stats.kstest(column, "uniform").pvalue for column in np.transpose(shares)) > 1e-3
    assert stats.kstest([s.inclination / np.pi for s in sources], "uniform").pvalue < 1e-3
    np.testing.assert_allclose([trials.basis.snr(s) for s in sources], 20)


def test_streams_differ_by_realization_scenario_and_seed_but_not_by_company():
    trials, _ = trials_of(small(scenario__other={"snr": 0, "realizations": 2}))
    alone, _ = trials_of(small(scenario__loud=None))
    reseeded, _ = trials_of(small(seed=2))
    data = [
        trials.realize(1, 0),
        trials.realize(1, 1),
        trials.realize(2, 0),
        reseeded.realize(1, 0),
    ]
    assert np.abs(np.corrcoef([each.data.ravel() for each in data]) - np.eye(4)).max() < 0.2
    np.testing.assert_array_equal(alone.realize(0, 0).data, data[0].data)


def test_no_two_streams_of_a_campaign_are_the_same():
    plan = trials_of(small())[0].plan
    keys = list(itertools.product(("noise", "source", "search"), range(2), range(300), range(3)))
    assert len({plan.rng(*key).random() for key in keys}) == len(keys)
