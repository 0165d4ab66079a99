"""The evolving waveform, its prior, and the distributions of distance."""

from dataclasses import fields, replace

import numpy as np
import plain_evolving
import pytest
from pulsars import awkward_pulsar
from tolerance import approx

from tasks.constants import YEAR
from tasks.signals import SIGNALS, Source, evolving
from tasks.signals.evolving import Evolving
from tasks.signals.pulsar_distance import UNKNOWN, PulsarDistance
from tasks.simulation.sources import Injection, Scope, Size
from tasks.sky.geometry import direction

SECONDS = np.linspace(0, 15 * YEAR, 200)
BINARIES = [(1e8, 2e-8), (1e9, 1e-8), (1e9, 6e-8), (3e9, 2.5e-8), (5e9, 6e-8)]


def binary(mass, f_gw, seed=0):
    rng = np.random.default_rng(seed)
    scope = Scope((1e-9, 1e-7), (1, 1), SECONDS[-1], 1, [PulsarDistance(1.3, 0.3)])
    fixed = {"chirp_mass": mass, "f_gw": f_gw}
    return Injection(Size(distance=80.0), fixed, signal="evolving").draw(rng, scope, None)


def residuals(source, pulsar):
    return source.residuals(direction([pulsar.ra], [pulsar.dec]), SECONDS)[0]


@pytest.mark.parametrize(("mass", "f_gw"), BINARIES)
def test_it_is_the_plain_formula(mass, f_gw):
    source = binary(mass, f_gw)
    pulsar = awkward_pulsar()
    earth, term = plain_evolving.wave(source, pulsar, SECONDS, [0, *source.pulsar_distance])
    plain = (earth - term * np.exp(2j * (source.pulsar_phase - source.phase))).real
    np.testing.assert_allclose(residuals(source, pulsar), plain, atol=1e-10 * abs(plain).max())


@pytest.mark.slow
@pytest.mark.parametrize(("mass", "f_gw"), BINARIES)
def test_it_is_that_of_enterprise_extensions(mass, f_gw):
    peer = pytest.importorskip("enterprise_extensions.deterministic", reason="see `make peers`")
    for seed in range(5):
        source = binary(mass, f_gw, seed)
        pulsar = awkward_pulsar(seed)
        theirs = peer.cw_delay(
            SECONDS.copy(),
            direction(pulsar.ra, pulsar.dec),
            (source.pulsar_distance[0], 0.0),
            cos_gwtheta=np.sin(source.dec),
            gwphi=source.ra,
            cos_inc=-np.cos(source.inclination),
            log10_mc=np.log10(mass),
            log10_fgw=np.log10(f_gw),
            log10_dist=np.log10(80.0),
            phase0=2 * source.phase - np.pi / 2,
            psi=source.polarization,
            psrTerm=True,
            p_phase=source.pulsar_phase[0] - source.phase,
            evolve=True,
        )
        assert abs(residuals(source, pulsar) - theirs).max() < 1e-8 * abs(theirs).max()


def test_a_tiny_mass_is_monochromatic():
    source = replace(binary(1e9, 6e-8), chirp_mass=1.0)
    plain = Source(**{each.name: getattr(source, each.name) for each in fields(Source)})
    expected = residuals(plain, awkward_pulsar())
    np.testing.assert_allclose(
        residuals(source, awkward_pulsar()), expected, atol=1e-11 * abs(expected).max()
    )


def test_the_luminosity_distance_is_the_one_that_was_injected():
    source = binary(2e9, 1.8e-8)
    found = SIGNALS["evolving"].derived(vars(source))
    assert found["luminosity_distance"] == approx(80.0)


def test_the_prior_leaves_out_binaries_that_merge():
    span = SECONDS[-1]
    scope = Scope((8e-8, 1e-7), (1, 1), span, 1, [UNKNOWN])
    injection = Injection(Size(strain=1e-14), signal="evolving")
    rng = np.random.default_rng(0)
    drawn = [injection.draw(rng, scope, None) for _ in range(1000)]
    tau = np.array([evolving.time_to_merger(each.chirp_mass, each.f_gw) for each in drawn])
    assert evolving.time_to_merger(evolving.MASSES.high, 8e-8) < span
    assert 1.8 < (1 - span / tau.min()) ** (-3 / 8) <= Evolving.harmonics
    assert evolving.heaviest_in_prior(1e-8, span) == evolving.MASSES.high


def test_the_heaviest_monochromatic_binary_shifts_a_tenth_of_a_bin():
    mass = evolving.heaviest_monochromatic(2e-8, 15 * YEAR)
    tau = evolving.time_to_merger(mass, 2e-8)
    shift = 2e-8 * (1 - (1 + plain_evolving.KILOPARSEC_SECONDS / tau) ** (-3 / 8))
    assert shift * 15 * YEAR == approx(0.1)


@pytest.mark.parametrize(
    "distance",
    [*(PulsarDistance(2.0, 0.4, method) for method in ("gaussian", "parallax", "dm")), UNKNOWN],
)
def test_distances_are_drawn_from_their_errors(distance):
    kpc, probability = plain_evolving.distance_grid(distance, 20_000)
    for share in (0.02, 0.3, 0.5, 0.9):
        assert probability[kpc < distance.at(share)].sum() == approx(share, abs=1e-3)


def test_a_distance_with_no_error_is_exact():
    assert PulsarDistance(0.7, 0.0).at(0.99) == 0.7
