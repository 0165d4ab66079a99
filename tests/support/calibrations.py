"""Calibrations of the samplers. Tests run them small, and benchmarks/samplers.py in full."""

import numpy as np
from helpers import small, trials_of
from pooled import pooled_limits
from scipy import stats
from scipy.special import softmax

from tasks.inference.pin import Pin
from tasks.inference.space import Space
from tasks.likelihood.coordinates import ANY_STRAIN, RA, SIN_DEC, STRAIN
from tasks.statistics import bayes

F_GW = 16 / (2 * np.pi * 365.25 * 86400)


def brute_force(likelihood, strain, position=None, factors=None):
    """Points from the prior with these strains, and their ln L."""
    points = np.random.default_rng(0).random((len(strain), 7))
    points[:, STRAIN] = np.log(strain)
    if position is not None:
        points[:, RA] = position[0] / (2 * np.pi)
        points[:, SIN_DEC] = (np.sin(position[1]) + 1) / 2
    return points, likelihood.fix_frequency(F_GW).over_band(ANY_STRAIN, factors)(points)


def narrow_tail_limits(folder, draws, seeds):
    """Return brute force's limit, that of the prior h^(−½), and our values and errors by seed.

    One pulsar of a cluster is ten times as good as the rest, and sees a weak source.
    """
    ra, dec = ((230, -30) + (80, 60) * np.random.default_rng(0).random((30, 2))).T
    rows = [f"P{k},{ra[k]},{dec[k]},{0.1 if k else 0.01}" for k in range(30)]
    table = folder / "array.csv"
    table.write_text("\n".join(["pulsar,ra_deg,dec_deg,white_noise_us", *rows]))
    trials, _ = trials_of(small(scenario__loud__snr=4, array={"table": str(table)}))
    likelihood = trials.likelihood(trials.realize(0, 0))

    strain = 2e-13 * np.random.default_rng(1).random(draws) ** 2
    log_likelihood = brute_force(likelihood, strain)[1]
    exact, mistaken = (
        np.quantile(strain, 0.95, weights=softmax(log_likelihood + prior), method="inverted_cdf")
        for prior in (np.log(strain) / 2, 0)
    )

    space = Space(likelihood, trials.basis, Pin.uniform_strain(F_GW, 2e-13))
    found = [pooled_limits(space, runs=8, size=2, seed=k)[0] for k in range(seeds)]
    return exact, mistaken, *np.transpose(found)


def rank_uniformity(sources, samples, loudness):
    """Return the least KS probability that the truth's ranks in its posteriors are uniform.

    The noise is `loudness` times what the likelihood assumes.
    """
    search = {
        "statistic": "bayes",
        "band": ["12 rad/yr", "20 rad/yr"],
        "strain_range": [5e-16, 4e-15],
        "samples": samples,
    }
    scenario = {"a": {"strain": "log-uniform", "realizations": sources}}
    trials, _ = trials_of(small(source={}, search=search, scenario=scenario))
    levels = []
    for k in range(sources):
        tabulator, data, (source,), *_ = trials.realize(0, k)
        data = data + (loudness - 1) * (data - trials.basis.signal(source))
        found = bayes.search(tabulator, data, trials.plan.settings, np.random.default_rng(k))
        ranks = bayes.assess(found, source)
        levels.append(
            [ranks[name] for name in ("searched_probability", "rank_f_gw", "rank_amplitude")]
        )
    return min(stats.kstest(each, "uniform").pvalue for each in np.transpose(levels))
