"""Each kind of term against its equation, written out with dense matrices."""

from dataclasses import replace

import numpy as np
import pytest
from noise_inputs import assert_same_matrix, covariance
from pulsars import awkward_pulsar
from tolerance import approx

from tasks.constants import DAY, YEAR
from tasks.noise.delay import DISPERSION
from tasks.noise.ecorr import epoch_and_jitter
from tasks.noise.power_law import PowerLaw
from tasks.noise.solar_wind import SolarWind, solar_path
from tasks.noise.transients import AnnualSinusoid, ExponentialCusp, ExponentialDip, GaussianBump
from tasks.noise.white import WhiteNoise, toa_deviations
from tasks.noise.whitening import Whitener, condense, log_likelihood
from tasks.noise.wideband import change_pulsar, dm_delay

SPAN = 3000 * DAY
BARE = replace(awkward_pulsar(), epoch=None, jitter=None, processes=(), design=None)


def overlapping_ecorrs():
    """A pulsar whose epochs chain and nest and repeat, and the covariance that it should have."""
    rng = np.random.default_rng(1)
    toas = 55000 * DAY + 1e6 * rng.integers(15, size=90) + rng.uniform(0, 2.5, 90)
    everywhere = np.arange(90)
    selections = [everywhere, everywhere, everywhere[:50], everywhere[30:], everywhere[::3]]
    dense = np.diag(BARE.white**2)
    terms = []
    for number, rows in enumerate(selections):
        size = (number + 1) * 3e-7
        terms.append((WhiteNoise(str(number), len(rows), ecorr=size, is_backend=False), rows))
        left = sorted(rows, key=toas.__getitem__)
        while left:
            epoch = [row for row in left if toas[row] - toas[left[0]] < 1]
            left = left[len(epoch) :]
            dense[np.ix_(epoch, epoch)] += size**2 if len(epoch) > 1 else 0
    epoch, jitter = epoch_and_jitter(toas, terms)
    return replace(BARE, toas=toas, epoch=epoch, jitter=jitter), dense


def test_overlapping_ecorrs_add():
    pulsar, dense = overlapping_ecorrs()
    assert_same_matrix(covariance(pulsar), dense, 1e-12)


@pytest.mark.parametrize("block", [1, 20, 10_000])
def test_condensing_cuts_through_no_chain_of_epochs(block, monkeypatch):
    monkeypatch.setattr("tasks.noise.whitening._BLOCK", block)
    pulsar, dense = overlapping_ecorrs()
    short, _ = condense(pulsar, lambda part: 1e-6 * np.sin(part.toas[:, None]))
    columns = np.column_stack([1e-6 * np.sin(pulsar.toas), pulsar.residuals])
    assert_same_matrix(short.T @ short, columns.T @ np.linalg.solve(dense, columns), 1e-10)


def test_overlapping_efacs_multiply_and_equads_add():
    terms = [
        (WhiteNoise("a", 2, efac=2, t2equad=2, tnequad=1), np.array([0, 1])),
        (WhiteNoise("b", 2, efac=3, t2equad=4, tnequad=5), np.array([1, 2])),
    ]
    expected = [4 * (1 + 4) + 1, 36 * (1 + 4 + 16) + 1 + 25, 9 * (1 + 16) + 25, 1]
    np.testing.assert_allclose(toa_deviations(np.ones(4), terms) ** 2, expected)


def dense_power_law(pulsar, process, cycles, scale):
    f = np.array(cycles) / process.span
    power = 10 ** (2 * process.log10_amplitude) / (12 * np.pi**2) * YEAR**3
    variances = power * (f * YEAR) ** -process.gamma * (f - [0, *f[:-1]])
    lag = pulsar.toas[:, None] - pulsar.toas
    return np.cos(2 * np.pi * lag[..., None] * f) @ variances * np.outer(scale, scale)


@pytest.mark.parametrize(
    ("options", "cycles"),
    [
        ({"chromatic_index": 6.3}, [1, 2, 3]),
        ({"selection": "low", "chromatic_index": -1}, [1, 2, 3]),
        ({"f_max": 8 / SPAN}, [1, 4.5, 8]),
        ({"log_spaced": True}, [1, 3**0.5, 3]),
        ({"low_components": 2, "low_ratio": 4}, [1 / 16, 1 / 4, 1, 2, 3]),
    ],
)
def test_power_laws(options, cycles):
    process = PowerLaw("band", -13.5, 2.5, 3, SPAN, **options)
    low = BARE.radio_mhz < 1000
    pulsar = replace(BARE, processes=(process,), selections={"low": low})
    scale = (1400 / pulsar.radio_mhz) ** process.chromatic_index * (low | (not process.selection))
    dense = dense_power_law(pulsar, process, cycles, scale)
    assert_same_matrix(covariance(pulsar) - np.diag(pulsar.white**2), dense, 1e-9)
    rows = np.arange(5, 40)
    np.testing.assert_array_equal(process.columns(pulsar.part(rows)), process.columns(pulsar)[rows])


@pytest.mark.parametrize("degrees", [3, 90, 170, 180])
def test_the_solar_wind_is_the_integral_of_its_density(degrees):
    from scipy.integrate import quad

    au_seconds = 499.00478384
    to_sun = np.array([0.98, 0, 0])
    to_pulsar = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0])
    in_au = quad(lambda s: 1 / np.sum((s * to_pulsar - to_sun) ** 2), 0, np.inf)[0]
    assert solar_path(au_seconds * to_sun, to_pulsar) == approx(in_au / 206264.806, rel=1e-7)


def test_the_solar_winds_mean_and_process_scale_with_its_path():
    process = PowerLaw("solar wind", -6, -1, 2, SPAN, 2.0)
    path = np.linspace(5e-6, 5e-5, len(BARE.toas))
    pulsar = replace(BARE, processes=(process,), solar_path=path)
    unit = path * 4148.808 / pulsar.radio_mhz**2
    np.testing.assert_allclose(SolarWind("", 4).delay(pulsar), 4 * unit)
    columns = process.columns(pulsar)
    assert_same_matrix(columns @ columns.T, dense_power_law(pulsar, process, [1, 2], unit), 1e-9)


@pytest.mark.parametrize(
    ("kind", "options", "shape"),
    [
        (ExponentialDip, {"mjd": 55000, "log10_tau": 1}, [0, -1, -np.exp(-2)]),
        (ExponentialDip, {"mjd": 55000, "log10_tau": -3, "sign": 0.3}, [0, 1, 0]),
        (ExponentialCusp, {"mjd": 55000, "log10_tau_before": 1}, -np.exp([-1, 0, -2])),
        (
            ExponentialCusp,
            {"mjd": 55000, "log10_tau_before": 1, "log10_tau_after": 2},
            -np.exp([-1, 0, -0.2]),
        ),
        (GaussianBump, {"mjd": 55000, "log10_sigma": 1}, np.exp([-0.5, 0, -2])),
        (AnnualSinusoid, {"phase": 1}, np.sin(np.array([54990, 55000, 55020]) / 58.131343 + 1)),
    ],
)
def test_transients(kind, options, shape):
    toas = np.array([54990, 55000, 55020]) * DAY
    pulsar = replace(BARE, toas=toas, radio_mhz=np.full(3, 700.0))
    term = kind("", log10_amplitude=-6, chromatic_index=3, **options)
    np.testing.assert_allclose(term.delay(pulsar), 8e-6 * np.array(shape), atol=1e-9)


def wideband_pulsar(dm_log10_amplitude=-13.3):
    """DM, and DMX steps that sum to it; a DMJUMP; TOAs with no measurement; DM and red noise."""
    rng = np.random.default_rng(2)
    pulsar = awkward_pulsar()
    rows = len(pulsar.toas)
    steps = np.arange(rows)[:, None] % 5 == np.arange(5)
    dms = np.column_stack([np.ones(rows), steps]) * 10.0 ** rng.integers(-3, 3, 6)
    delays = dms * DISPERSION / pulsar.radio_mhz[:, None] ** 2
    red, dm = pulsar.processes
    return replace(
        pulsar,
        processes=(red, replace(dm, log10_amplitude=dm_log10_amplitude)),
        design=np.column_stack([pulsar.design, delays, np.zeros(rows)]),
        dm_design=np.column_stack([0 * pulsar.design, dms, pulsar.radio_mhz > 1000]),
        dm_residuals=rng.normal(0, 2e-4, rows),
        dm_errors=np.where(np.arange(rows) < 80, 1e-4, np.inf),
    )


def dense_wideband(pulsar):
    """The inverse covariance of the TOAs and DMs together, the data, and their ln L."""
    measured = np.isfinite(pulsar.dm_errors)
    narrow = replace(pulsar, processes=pulsar.processes[:1], dm_design=None)
    rows = len(pulsar.toas)
    total = np.diag([*np.zeros(rows), *pulsar.dm_errors[measured] ** 2])
    total[:rows, :rows] = covariance(narrow)
    delays = pulsar.processes[1].columns(pulsar)
    both = np.vstack([delays, (delays * pulsar.radio_mhz[:, None] ** 2 / DISPERSION)[measured]])
    total += both @ both.T
    scale = np.array([*pulsar.white, *pulsar.dm_errors[measured]])
    design = np.vstack([pulsar.design, pulsar.dm_design[measured]]) / scale[:, None]
    design /= np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    g = np.linalg.svd(design)[0][:, np.linalg.matrix_rank(design) :] / scale[:, None]
    inverse = g @ np.linalg.solve(g.T @ total @ g, g.T)
    data = np.concatenate([pulsar.residuals, pulsar.dm_residuals[measured]])
    return inverse, data, -(data @ inverse @ data + np.linalg.slogdet(g.T @ total @ g)[1]) / 2


def as_read(pulsar):
    return replace(pulsar, residuals=pulsar.residuals - dm_delay(pulsar))


def test_wideband_inner_products_are_those_of_toas_and_dms_together(monkeypatch):
    monkeypatch.setattr("tasks.noise.whitening._BLOCK", 20)
    inverse, data, _ = dense_wideband(wideband_pulsar())
    pulsar = as_read(wideband_pulsar())
    rows = len(pulsar.toas)
    whitener = Whitener(pulsar)
    w = whitener.whiten(np.eye(rows))
    assert_same_matrix(w.T @ w, inverse[:rows, :rows])
    assert_same_matrix(whitener.whiten(pulsar.residuals) @ w, (data @ inverse)[:rows])
    short, freedom = condense(pulsar, lambda part: np.sin(part.toas[:, None] / 1e7))
    expected = (data @ inverse)[:rows] @ np.sin(pulsar.toas / 1e7)
    assert short[:, 0] @ short[:, 1] == approx(expected, rel=1e-6)
    assert freedom == whitener.degrees_of_freedom == rows - 9


def test_the_wideband_likelihood_follows_the_dm_noise():
    loud, quiet = wideband_pulsar(-13), wideband_pulsar(-14)
    expected = dense_wideband(loud)[2] - dense_wideband(quiet)[2]
    changed = change_pulsar(as_read(quiet), lambda each: replace(each, processes=loud.processes))
    found = log_likelihood(changed) - log_likelihood(as_read(quiet))
    assert abs(expected) > 1 and found == approx(expected, rel=1e-6)
    assert Whitener(changed).log_likelihood(changed.residuals) == approx(log_likelihood(changed))
