"""The GLRT's kernels, against the time domain and SciPy."""

import numpy as np
import pytest
import reference
from helpers import small, trials_of
from hypothesis import given, settings
from hypothesis import strategies as st
from pulsars import awkward_pulsar
from scipy import stats
from tolerance import approx

from tasks.constants import YEAR
from tasks.likelihood.amplitudes import QUADRATIC_ROWS, constrained_maximum
from tasks.plan import Triple
from tasks.reduction.basis import Basis
from tasks.reduction.frequency_tables import Tabulator, workspace
from tasks.samplers import swarm
from tasks.samplers.swarm import fill_randomly
from tasks.signals.source import PARAMETER_NAMES, Source, amplitudes
from tasks.simd.jit import kernel
from tasks.simd.vectors import WIDTH, load
from tasks.statistics import STATISTICS, Settings, SwarmSettings, fp, glrt


@pytest.fixture(scope="module")
def paper():
    return trials_of("paper")


@pytest.fixture(scope="module")
def awkward():
    """Eleven pulsars, so that the last vector is part empty; a band across 1/yr and below 1/T."""
    pulsars = [awkward_pulsar(k, 50) for k in range(11)]
    return Tabulator(Basis.from_pulsars(pulsars, (2e-10, 7e-8))), pulsars


def in_time(basis, pulsars, data):
    rng = np.random.default_rng(0)
    return [basis.residuals(k, pulsar, data, rng) for k, pulsar in enumerate(pulsars)]


def source_of(found):
    return Source(**{name: found[name] for name in (*PARAMETER_NAMES, "pulsar_phase")})


@settings(max_examples=20, deadline=None, derandomize=True)
@given(seed=st.integers(0, 2**32), real=st.booleans())
def test_amplitudes_are_scipys_and_meet_both_constraints(paper, awkward, seed, real):
    rng = np.random.default_rng(seed)
    tabulator, pulsars = awkward if real else (paper[0].tabulator, paper[1])
    data = tabulator.basis.observed if real else paper[0].realize(seed % 4, seed % 100).data
    found = glrt.best_source(tabulator, data, rng.uniform(0.03, 1, 4 + len(pulsars)))
    residuals = [p.residuals for p in pulsars] if real else in_time(tabulator.basis, pulsars, data)
    n, m = reference.n_and_m(found, pulsars, residuals, tabulator.basis.window.epoch_mjd)
    a = np.array(amplitudes(found.amplitude, found.inclination, found.polarization))
    value, expected = reference.two_steps(n, m)
    assert a @ n - a @ m @ a / 2 == approx(value, rel=1e-6)
    np.testing.assert_allclose(a, expected, atol=1e-3 * np.linalg.norm(expected))
    assert abs(reference.equality(a)) < 1e-12 * a @ a and reference.inequality(a) > -1e-12 * a @ a
    both = [("eq", reference.equality), ("ineq", reference.inequality)]
    assert value <= reference.scipy_maximum(n, m, both)[0] * (1 + 1e-6)


def test_noise_free_data_give_half_the_squared_snr(paper):
    for trials in (paper[0], trials_of(small(source={}))[0]):
        for realization in range(5):
            source = trials.realize(0, realization).sources[0]
            found = glrt.fitness(trials.tabulator, trials.basis.signal(source), source)
            assert found == approx(trials.basis.snr(source) ** 2 / 2, abs=1e-6)


@pytest.mark.parametrize("scenario", range(4))
def test_the_statistic_is_the_time_domain_one_and_below_fp(paper, scenario):
    trials, pulsars = paper
    for realization in range(5):
        found = trials.run(Triple(scenario, realization, 0))
        residuals = in_time(trials.basis, pulsars, trials.realize(scenario, realization).data)
        plain = reference.log_likelihood_ratio(source_of(found), pulsars, residuals, 55000)
        assert found["statistic"] == approx(plain, abs=1e-6)
        assert found["swarm_fitness"] == approx(plain, abs=0.01)
        assert plain <= sum(
            reference.fp(p, r, found["f_gw"]) for p, r in zip(pulsars, residuals, strict=True)
        )


@pytest.mark.parametrize("name", ["glrt", "maxphase"])
def test_with_real_noise_too(awkward, name):
    tabulator, pulsars = awkward
    basis = tabulator.basis
    found = (
        STATISTICS[name]
        .load()
        .search(tabulator, basis.observed, Settings(), np.random.default_rng(0))
    )
    residuals = [pulsar.residuals for pulsar in pulsars]
    plain = reference.log_likelihood_ratio(
        source_of(found), pulsars, residuals, basis.window.epoch_mjd
    )
    assert found["statistic"] == approx(plain, abs=1e-5)


@pytest.mark.parametrize("name", ["glrt", "maxphase", "avphase", "fe", "fp"])
@pytest.mark.parametrize("band", [(2e-10, 7e-8), (0.999 / YEAR, 1.001 / YEAR), (1e-11, 1e-9)])
def test_where_the_timing_model_absorbs_the_signal_nothing_exceeds_fp(awkward, name, band):
    tabulator = Tabulator(Basis.from_pulsars(awkward[1], band))
    for seed in range(3):
        rng = np.random.default_rng(seed)
        data = tabulator.basis.noise(rng)
        found = (
            STATISTICS[name]
            .load()
            .search(tabulator, data, Settings(SwarmSettings(iterations=150)), rng)
        )
        assert np.isfinite(np.hstack(list(found.values()))).all()
        assert (
            0
            <= found["statistic"] + 1e-3
            <= tabulator.basis.fp(data, found["f_gw"]).sum() + 1e-3 + 1e-6
            < 40
        )


@kernel
def _fill(words, key, turn):
    fill_randomly(words, key, turn)


def uniform(key, turn, count):
    """As the swarm cuts them from the generator's words."""
    words = np.zeros(count // 4, np.uint64)
    _fill(words, key, turn)
    return words.view(np.uint16) / 2**16


def test_the_generator_is_splitmix64():
    words = np.zeros(2, np.uint64)
    _fill(words, np.uint64(0), 0)
    assert words[1] == 0xE220A8397B1DCDAF
    draws = uniform(np.uint64(7), 3, 400_000).reshape(-1, 4)
    assert stats.kstest(draws.ravel(), "uniform").pvalue > 0.01
    assert np.abs(np.corrcoef(draws.T) - np.eye(4)).max() < 0.012


def flown(tables, iterations, economy):
    flight = SwarmSettings(iterations=iterations)
    own = swarm.launch(flight, np.zeros(12), np.random.default_rng(3), economy=economy)
    start = own.position.copy(), own.velocity.copy()
    glrt.fly(own, tables, fp.ceilings(tables), workspace(), np.zeros((QUADRATIC_ROWS, 40)))
    return own, *start


@kernel
def fly_unscreened(own, tables, work):
    """The plain flight, in which every particle in the cube is evaluated in full."""
    for iteration in range(own.settings.iterations):
        for first in range(0, swarm.candidates(own), WIDTH):
            quadratic = glrt.quadratic_at(own.position, own.inside, first, tables, work)
            swarm.report(
                own, first, constrained_maximum(quadratic, load(own.to_beat, (first,))).value
            )
        swarm.move(own, iteration, wraps=False)


@pytest.mark.parametrize("scenario", range(4))
def test_the_bounds_spare_only_particles_that_would_not_improve(paper, scenario):
    trials = paper[0]
    tables = trials.tabulator.over_band(trials.realize(scenario, 0).data)
    screened, *_ = flown(tables, 400, swarm.THOROUGH)
    plain = swarm.launch(SwarmSettings(iterations=400), np.zeros(12), np.random.default_rng(3))
    fly_unscreened(plain, tables, workspace())
    np.testing.assert_allclose(screened.best, plain.best, atol=1e-9)


def test_fp_stays_below_its_ceilings(awkward):
    tabulator = awkward[0]
    for seed in range(20):
        tables = tabulator.over_band(tabulator.basis.noise(np.random.default_rng(seed)))
        ceilings = fp.ceilings(tables)
        fractions = np.linspace(0, 1, 5000)
        own = ceilings[(fractions * (len(ceilings) - 1)).astype(int)]
        assert (fp.spectrum(tables, fractions) <= own).all()
        assert np.isfinite(ceilings).mean() > 0.3


def test_the_swarm_is_the_papers(paper):
    """The paper's equations in NumPy, with the same random numbers, fly the same path."""
    trials, iterations = paper[0], 25
    data = trials.realize(1, 0).data
    fast, x, v = flown(trials.tabulator.over_band(data), iterations, swarm.Economy(16, 1e-5))
    assert 0.45 < np.abs(v).max() <= 0.5 and x.shape == (40, 12)

    def fitness(point):
        inside = ((point >= 0) & (point <= 1)).all()
        return (
            glrt.fitness(trials.tabulator, data, glrt.best_source(trials.tabulator, data, point))
            if inside
            else -np.inf
        )

    best, best_fitness, ring = (
        x.copy(),
        np.full(40, -np.inf),
        (np.arange(40)[:, None] + [-1, 0, 1]) % 40,
    )
    for k in range(iterations):
        values = np.array([fitness(point) for point in x])
        best[values > best_fitness] = x[values > best_fitness]
        best_fitness = np.maximum(best_fitness, values)
        local = best[ring[np.arange(40), best_fitness[ring].argmax(axis=1)]]
        r = uniform(fast.key, k, 960).reshape(40, 12, 2)[..., ::-1]
        w = 0.9 - 0.5 * k / (iterations - 1)
        v = np.clip(w * v + 2 * r[..., 0] * (best - x) + 2 * r[..., 1] * (local - x), -0.2, 0.2)
        x = x + v
    np.testing.assert_allclose(fast.position, x, atol=1e-9)
    np.testing.assert_allclose(fast.best_fitness, best_fitness, atol=1e-3)
