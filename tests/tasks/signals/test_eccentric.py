"""The eccentric waveform, against the circular one, a stepwise integration and a Bessel series."""

from dataclasses import fields, replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from tolerance import approx

import campaign
from tasks.constants import YEAR
from tasks.errors import InputError
from tasks.signals.eccentric import Eccentric
from tasks.signals.evolving import Evolving
from tasks.signals.pulsar_distance import PulsarDistance
from tasks.signals.source import antenna_patterns
from tasks.simulation.sources import Injection, Scope, Size
from tasks.sky.geometry import direction

SECONDS = np.linspace(0, 15 * YEAR, 200)
PLACE = 1.0, 0.4
PULSAR = direction([PLACE[0]], [PLACE[1]])
SUN = 4.925490947641267e-6
KILOPARSEC = 3.0856775814913673e19 / 299792458


def binary(seed=0, **fixed):
    scope = Scope((1e-8, 1e-7), (1, 1), SECONDS[-1], 1, [PulsarDistance(1.3, 0.3)])
    injection = Injection(Size(distance=80.0), fixed, signal="eccentric")
    return injection.draw(np.random.default_rng(seed), scope, None)


def error(found, expected):
    return abs(found - expected).max() / abs(expected).max()


@pytest.mark.parametrize(("mass", "f_gw"), [(1e7, 1e-8), (1e9, 6e-8), (5e9, 6e-8)])
def test_a_circular_orbit_is_the_evolving_binary(mass, f_gw):
    source = binary(chirp_mass=mass, f_gw=f_gw, eccentricity=0.0)
    circular = Evolving(*(getattr(source, each.name) for each in fields(Evolving)))
    assert error(*(each.residuals(PULSAR, SECONDS) for each in (source, circular))) < 1e-8


def integrated(source, delay, phase, anomaly):
    """One term's residuals, from Peters's equations for ω and e, and Kepler's by bisection."""
    chirp = SUN * source.chirp_mass
    eta = source.mass_ratio / (1 + source.mass_ratio) ** 2
    first = np.pi * source.f_gw

    def rates(_, state):
        w, e = first * np.exp(state[0]), state[1]
        shrinking = (chirp * w) ** (5 / 3) * w
        x = (chirp * w / eta**0.6) ** (2 / 3) / (1 - e**2)
        k = 3 * x + x**2 * (54 + 51 * e**2 - 28 * eta - 26 * eta * e**2) / 4
        return [
            shrinking * (96 + 292 * e**2 + 37 * e**4) / (5 * (1 - e**2) ** 3.5),
            -shrinking * e * (304 + 121 * e**2) / (15 * (1 - e**2) ** 2.5),
            w / (1 + k),
            w * k / (1 + k),
        ]

    exactly = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-13}
    then = solve_ivp(rates, (0, -delay), [0, source.eccentricity, 0, 0], **exactly).y[:2, -1]
    start = [*then, anomaly, phase + np.pi / 4 - anomaly]
    log_w, e, mean, gamma = solve_ivp(rates, SECONDS[[0, -1]], start, t_eval=SECONDS, **exactly).y

    def kepler(u, e, mean):
        return u - e * np.sin(u) - mean

    u = np.array([brentq(kepler, m - 1, m + 1, (n, m)) for n, m in zip(e, mean, strict=True)])
    z = np.exp(1j * gamma) * (np.cos(u) - e + 1j * np.sqrt(1 - e**2) * np.sin(u))
    dz = np.exp(1j * gamma) * (1j * np.sqrt(1 - e**2) * np.cos(u) - np.sin(u)) / (1 - e * np.cos(u))
    c = np.cos(source.inclination)
    a = 2 * (z.real * dz.real - c**2 * z.imag * dz.imag)
    b = 2 * c * (z.real * dz.imag + z.imag * dz.real)
    cos, sin = np.cos(2 * source.polarization), np.sin(2 * source.polarization)
    plus, cross = antenna_patterns(source.ra, source.dec, PULSAR)
    size = source.amplitude * np.exp(-log_w / 3)
    return size * (plus * (a * cos + b * sin) + cross * (b * cos - a * sin))


@pytest.mark.parametrize(
    ("mass", "f_gw", "e"),
    [(1e7, 1e-8, 1e-3), (5e8, 2.4e-8, 0.5), (5e8, 2.4e-8, 0.8), (4e9, 6e-8, 0.3), (7e8, 6e-8, 0.8)],
)
def test_it_is_the_orbit_integrated_step_by_step(mass, f_gw, e):
    source = binary(chirp_mass=mass, f_gw=f_gw, eccentricity=e)
    delay = KILOPARSEC * source.pulsar_distance * (1 - PULSAR @ direction(source.ra, source.dec))
    earth = integrated(source, 0, source.phase, source.mean_anomaly)
    term = integrated(source, delay[0], source.pulsar_phase[0], source.pulsar_anomaly[0])
    found = source.residuals(PULSAR, SECONDS)[0]
    assert abs(found - (earth - term)).max() < 1e-4 * abs(earth).max()


@pytest.mark.slow
@pytest.mark.parametrize("e", [0.1, 0.5, 0.8])
def test_a_light_binary_is_that_of_enterprise_extensions(e):
    """It freezes the orbit within the data, and its frequency is the radial one."""
    peer = pytest.importorskip("enterprise_extensions.deterministic", reason="see `make peers`")
    for seed in range(3):
        source = binary(seed, chirp_mass=1e6, f_gw=1e-8, eccentricity=e)
        theirs = peer.compute_eccentric_residuals(
            SECONDS,
            np.pi / 2 - PLACE[1],
            PLACE[0],
            cos_gwtheta=np.sin(source.dec),
            gwphi=source.ra,
            log10_mc=6,
            log10_dist=np.log10(80.0),
            log10_h=None,
            log10_F=np.log10(source.orbit.rates(0.0)[1] / (2 * np.pi)),
            cos_inc=-np.cos(source.inclination),
            psi=source.polarization,
            gamma0=source.phase + 3 * np.pi / 4 - source.mean_anomaly,
            e0=e,
            l0=source.mean_anomaly,
            q=source.mass_ratio,
            pdist=source.pulsar_distance[0],
            pphase=source.pulsar_anomaly[0],
            pgam=source.pulsar_phase[0] + 3 * np.pi / 4 - source.pulsar_anomaly[0],
            psrTerm=True,
        )
        assert error(source.residuals(PULSAR, SECONDS)[0], theirs) < 1e-3


def test_little_power_lies_beyond_its_harmonics():
    source = binary(chirp_mass=1.0, f_gw=1e-8, eccentricity=0.8)
    for wave in source.orbit.waves(0.0, 0.0, np.arange(1024) / 1024 * 2e8):
        power = abs(np.fft.fft(wave)) ** 2
        is_beyond = abs(np.fft.fftfreq(1024, 1 / 1024)) > 2 * source.harmonics
        assert 0 < power[is_beyond].sum() / power.sum() < 5e-4


@pytest.mark.parametrize("fixed", [{}, {"eccentricity": 0.8}, {"chirp_mass": 2e9}])
def test_every_drawn_binary_outlives_the_data_and_some_only_just(fixed):
    drawn = [binary(seed, **fixed) for seed in range(200)]
    assert 1.18 < min(each.orbit.time_to_merger for each in drawn) / SECONDS[-1] < 1.8
    assert max(each.eccentricity for each in drawn) == approx(0.8, abs=0.03)
    assert all(np.isfinite(each.residuals(PULSAR, SECONDS[::20])).all() for each in drawn)


def test_a_pulsar_towards_the_source_sees_the_earth_term_again():
    source = binary(chirp_mass=1e9, f_gw=2e-8, eccentricity=0.6)
    same = {"pulsar_phase": source.phase, "pulsar_anomaly": source.mean_anomaly}
    same = {name: np.array([each]) for name, each in (same | {"pulsar_distance": 0}).items()}
    assert abs(replace(source, **same).residuals(PULSAR, SECONDS)).max() < 1e-12 * source.amplitude


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ({"eccentricity": 0.9}, "holds from 0 to 0.8"),
        ({"mass_ratio": 2}, "mass_ratio"),
        ({"eccentricity": 0.8, "chirp_mass": 2e9, "f_gw": 6e-8}, "merges 3.* yr after"),
    ],
)
def test_orbits_beyond_the_model_are_refused(fixed, message):
    with pytest.raises(InputError, match=message):
        Eccentric.check("it", fixed, 1e-7, SECONDS[-1])


def test_a_campaign_simulates_it_and_a_circular_search_finds_its_first_harmonic(run, tmp_path):
    source = {"signal": "eccentric", "chirp_mass": "1e7 Msun", "frequency": "20 nHz", "snr": 30}
    file = {
        "array": {"isotropic": 8, "span": "10 yr", "cadence": "30 d"},
        "search": {"band": ["5 nHz", "25 nHz"], "statistic": "fe", "restarts": 1},
        "source": source,
        "scenario": {
            "fixed": {"eccentricity": [0, 0.7], "realizations": 3},
            "drawn": {"eccentricity": "uniform", "realizations": 3},
        },
    }
    found = run(file, tmp_path)
    assert found.f_gw[:2].median(["realization", "restart"]).values == approx([2e-8, 1e-8], rel=0.1)
    assert found.true_eccentricity[2].std() > 0.01 and found.true_pulsar_anomaly.notnull().all()
    toas = campaign.residuals(found, "fixed[eccentricity=0.7]")
    assert np.linalg.norm(toas.injected / toas.error) == approx(30, rel=0.01)
    with pytest.raises(InputError, match="can be simulated, but not assumed"):
        run(file | {"search": {"statistic": "bayes", "signal": "eccentric"}}, tmp_path / "other")
