"""Is each pulsar's fitted noise right, and does it leave a source alone?

Usage: python benchmarks/pulsar_noise.py published FOLDER DATA NOISE_FILE
       python benchmarks/pulsar_noise.py DIR PART...

The first sets the FOLDER of `noise` beside the published values. The parts of the second are:

    quiet      the verdicts on 100 skies with understated errors, outliers and no source
    sources    how often 90% regions hold the source, in 100 such skies with one
    searches   the false-alarm probabilities that `search` gives to 200 of the quiet skies

A sky has 8 pulsars of 100 TOAs in 10 years. Its true errors are 1 to 2.5 times the stated ones,
and three pulsars have two outliers of 15σ. DIR keeps each sky's result, so a part resumes.
"""

import json
import logging
import sys
from collections import Counter
from pathlib import Path

import numpy as np
from outcomes import rank
from posterior import BAND, SAMPLES, each_sky, judged, scalars
from threadpoolctl import threadpool_limits

from campaign.readers.data import read_data
from campaign.readers.notes import Notes
from tasks.noise.whitening import _epoch_directions, _White, column_space, log_likelihood
from tasks.plan import Triple
from tasks.sky.credible_regions import healpix_pixel
from tasks.sky.geometry import direction
from tasks.store.reader import Store
from tasks.trial import Trials

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from in_process import Analysis
from skies import Sky

NULL = 100


def careless_sky(seed: list[int], snr: float = 0) -> Sky:
    sky = Sky.white(seed, pulsars=8, toas=100, years=10, spread=2)
    if snr:
        sky.add_source(sky.rng.uniform(9e-9, 13e-9), snr)
    return sky.add_outliers(pulsars=3, count=2, size=15).understate(1, 2.5)


def outlier_counts(analysis: Analysis, sky: Sky) -> dict:
    found = analysis.store.read("pulsar_noise/is_outlier").reshape(sky.errors.shape) > 0
    return {
        "missed": int(np.sum(sky.outliers & ~found)),
        "false": int(np.sum(found & ~sky.outliers)),
    }


def summarize(found: list[dict]) -> None:
    outcomes = dict(Counter(each["outcome"] for each in found))
    missed, false = (sum(each[key] for each in found) for key in ("missed", "false"))
    print(f"{len(found)} skies: {outcomes}; outliers: {missed} missed, {false} false")


def quiet(home: Path) -> None:
    def measure(number: int, scratch: Path) -> dict:
        sky = careless_sky([1, number])
        analysis = Analysis(sky.write(scratch / "toas.csv"), band=BAND)
        values = scalars(analysis.posterior(samples=SAMPLES)) | outlier_counts(analysis, sky)
        return values | (
            judged(analysis) if values["log_bayes_factor_hd"] > 0 else {"outcome": "none"}
        )

    found = each_sky(home / "quiet", measure, range(100))
    summarize(found)
    print(f"highest ln B {max(each['log_bayes_factor_hd'] for each in found):.2f}")


def sources(home: Path) -> None:
    """The SNR is uniform from 8 to 20."""

    def measure(number: int, scratch: Path) -> dict:
        sky = careless_sky([2, number], snr=np.random.default_rng(number).uniform(8, 20))
        analysis = Analysis(sky.write(scratch / "toas.csv"), band=BAND)
        found = analysis.posterior(samples=SAMPLES)
        source = sky.source
        probability = found.probability.values
        nside = round((len(probability) / 12) ** 0.5)
        pixel = healpix_pixel(direction(source.ra, source.dec), nside, "nested")
        return {
            "sky": float(probability[probability > probability[pixel]].sum()),
            "frequency": float(abs(2 * np.mean(found.sample_f_gw < source.f_gw) - 1)),
            **outlier_counts(analysis, sky),
            **judged(analysis),
        }

    found = each_sky(home / "sources", measure, range(100))
    summarize(found)
    for name in ("sky", "frequency"):
        print(f"90% regions hold the {name} in {np.mean([f[name] <= 0.9 for f in found]):.0%}")


def searches(home: Path) -> None:
    def measure(number: int, scratch: Path) -> dict:
        toas = careless_sky([1, number]).write(scratch / "toas.csv")
        analysis = Analysis(toas, null=NULL, band=["4 nHz", "30 nHz"])
        trials = Trials.load(analysis.search_store)
        statistic = trials.run(Triple(0, 0, 0))["statistic"]
        return {"false_alarm": rank(trials, 1, statistic)[1]}

    found = np.array([f["false_alarm"] for f in each_sky(home / "searches", measure, range(200))])
    levels = 0.01, 0.05, 0.1, 0.25, 0.5
    print(f"{len(found)} skies: p is at most {levels} in {[int(sum(found <= x)) for x in levels]}")


def published(folder: str, data: str, noise: str) -> None:
    """Both likelihoods are those of the TOAs that the fit keeps, by the search's own code."""
    store = Store.find(folder)
    kept = np.split(
        store.read("pulsar_noise/is_outlier") == 0, store.read("pulsar_noise/toas").cumsum()
    )
    ours = read_data([data], [str(Path(folder, "noise.json"))], None, Notes())
    theirs = read_data([data], [noise], None, Notes())
    gains = {}
    differences = []
    for fitted, given, rows in zip(ours, theirs, kept, strict=False):
        first, second = (
            whole_log_likelihood(each.part(np.flatnonzero(rows))) for each in (fitted, given)
        )
        gains[fitted.name] = round(first - second, 2)
        differences += [
            a.efac - b.efac for a, b in zip(fitted.backends, given.backends, strict=True)
        ]
    print(
        "ln L above the published values':",
        json.dumps(dict(sorted(gains.items(), key=lambda x: x[1]))),
    )
    close = np.abs(differences) <= 0.05
    print(f"{close.sum()} of {len(close)} EFACs ({close.mean():.1%}) lie within 0.05")


def whole_log_likelihood(pulsar) -> float:
    """Add the determinants of the white noise and the timing model, which the search leaves out."""
    white = _White(pulsar)
    strengths = _epoch_directions(pulsar)[1]
    design = column_space(pulsar.design)
    timing = np.linalg.slogdet((whitened := white.whiten(design)).T @ whitened)[1]
    determinant = 2 * np.log(pulsar.white).sum() + np.log1p(strengths**2).sum() + timing
    return log_likelihood(pulsar) - determinant / 2


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    threadpool_limits(1)
    if sys.argv[1] == "published":
        published(*sys.argv[2:])
    else:
        for part in sys.argv[2:]:
            {"quiet": quiet, "sources": sources, "searches": searches}[part](Path(sys.argv[1]))
