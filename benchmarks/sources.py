"""Several sources and their hosts: are they all found, and is nothing else?

Usage: python benchmarks/sources.py DIR PART... [--data FOLDER]

    several   40 skies with two or three sources of SNR 12 to 30, on a background
    single    40 skies with one source, of up to SNR 100 and 5e9 Msun
    hosts     50 sources in galaxies of the 2MASS catalogue, and 10 in none
    limits    limits beside a source of SNR 60, and in the same noise without it
    cost      the CPU time of `analyze` with two sources, over that with the first alone

FOLDER has galaxies/2mass. DIR keeps each sky's result, so a part resumes, and several processes
can share one.
"""

import argparse
import gc
import logging
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from distributed import Client
from posterior import FEW, SAMPLES, each_sky
from scipy.optimize import linear_sum_assignment
from threadpoolctl import threadpool_limits

import campaign
from campaign.planning import data_model
from campaign.readers.notes import Notes
from campaign.readers.tables.galaxies import read_galaxies
from campaign.running import folder, runner
from campaign.running.placement import Placement
from campaign.running.preparation import posterior_stages, preparation
from tasks.reduction.window import Window
from tasks.signals.source import binary_strain
from tasks.sky.credible_regions import credible_level
from tasks.sky.geometry import position
from tasks.stages.sources import Sources
from tasks.store.reader import Store

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from skies import LOG10_A, Sky


@cache
def client() -> Client:
    return Client(n_workers=1, threads_per_worker=1, processes=False, dashboard_address=None)


def model(band: tuple[float, float]) -> dict:
    return {"band": [f"{each} nHz" for each in band], "priors": FEW, "samples": 200}


def find_sources(
    sky: Sky, out: Path, band: tuple[float, float], most: int = 5, **keywords: object
) -> Store:
    """Run `analyze` without its nulls, limits and exports."""
    keywords = model(band) | keywords
    draft = data_model.analysis_draft(keywords, [sky.write(out.with_suffix(".csv"))], out, 0, 2)
    window = Window.from_pulsars(draft.pulsars, draft.plan.band)
    effort = {"samples": keywords["samples"], "restarts": 2}
    strains = draft.plan.posterior_plan.settings.strain_range
    stages = [*posterior_stages(window, strains, effort, with_tests=True), Sources(most)]
    prepare = preparation(draft, out, stages)
    with folder.claim(out) as lock:
        runner.complete(prepare(), lock, Placement(client=client()), True, [Sources.group])
    return Store.find(out)


def level(probability: np.ndarray, index: int) -> float:
    """Return the probability of the smallest set that holds this entry, before that entry."""
    return float(probability[probability > probability[index]].sum() / probability.sum())


def several(home: Path, data: Path) -> None:
    """In a quarter of the skies two sources are within 1/T, and in a quarter in one direction."""

    def measure(number: int, scratch: Path) -> dict:
        sky = Sky.white([8, number], pulsars=16, toas=60, years=10).add_background()
        kind = ["apart", "one bin", "one direction", "three"][number % 4]
        f_gw = sky.rng.permutation([12e-9, 17e-9, 22e-9]) + sky.rng.uniform(-9e-10, 9e-10, 3)
        if kind == "one bin":
            f_gw[1] = f_gw[0] + sky.rng.uniform(-0.5, 0.5) / sky.seconds.max()
        truths = []
        for each in f_gw[: 3 if kind == "three" else 2]:
            place = (truths[0].ra, truths[0].dec) if truths and kind == "one direction" else None
            truths.append(sky.add_source(each, sky.rng.uniform(12, 30), LOG10_A, place).source)
        store = find_sources(sky, scratch / "out", (9, 25), signal="monochromatic")
        found = store.dataset("sources").load()
        levels = np.full((len(truths), found.sizes["source"]), 2.0)
        for (k, j), _ in np.ndenumerate(levels):
            if abs(found.f_gw[j] - truths[k].f_gw) * sky.seconds.max() < 0.5:
                sky_map = store.look(int(found.look[j])).read("posterior/probability")
                levels[k, j] = credible_level(sky_map, truths[k].ra, truths[k].dec)
        pairs = levels[linear_sum_assignment(levels)]
        return {
            "kind": kind,
            "sources": len(truths),
            "found": int(np.sum(pairs < 2)),
            "false": found.sizes["source"] - int(np.sum(pairs < 2)),
            "unconfirmed": int(found.unconfirmed),
            "crowded": int(found.crowded.sum()),
            "in 90%": int(np.sum(pairs < 0.9)),
            "in 99%": int(np.sum(pairs < 0.99)),
        }

    table = pd.DataFrame(each_sky(home / "several", measure, range(40))).groupby("kind").sum()
    table.loc["all"] = table.sum()
    print(table.to_string())


def single(home: Path, data: Path) -> None:
    """Every other source is heavy, so that its pulsar terms lie at other frequencies."""

    def measure(number: int, scratch: Path) -> dict:
        sky = Sky.white([9, number], pulsars=8, toas=60, years=10).add_background()
        snr = [15, 25, 40, 60, 100][number % 5]
        mass = sky.rng.uniform(2e9, 5e9) if number % 2 else 10 ** sky.rng.uniform(7.5, 9)
        sky.add_source(sky.rng.uniform(14e-9, 16e-9), snr, LOG10_A, chirp_mass=mass)
        found = find_sources(sky, scratch / "out", (9, 17)).dataset("sources")
        return {
            "snr": snr,
            "sources": found.sizes["source"],
            "unconfirmed": int(found.unconfirmed),
            "crowded": int(found.crowded.sum()),
            "ln B left": float(found.log_bayes_factor_left),
        }

    table = pd.DataFrame(each_sky(home / "single", measure, range(40)))
    print(pd.crosstab(table.snr, table.sources, margins=True).to_string())
    print(table[table.sources > 0].describe().to_string())


def hosts(home: Path, data: Path) -> None:
    """The array is 30 times quieter than the others. Binaries of SNR 15 to 40 in it are kept."""
    catalogue = data / "galaxies/2mass/2mass_galaxies.lst"
    _, galaxies = read_galaxies(catalogue, Notes())

    def measure(number: int, scratch: Path) -> dict:
        sky = Sky.white([10, number], pulsars=8, toas=60, years=10)
        sky.errors /= 30
        sky.residuals /= 30
        rng = sky.rng
        snr = 0.0
        while not 15 < snr < 40:
            host = rng.integers(len(galaxies.distance))
            mass = 10 ** rng.normal(galaxies.log10_mass[host], galaxies.log10_mass_error[host])
            distance = galaxies.distance[host] * rng.lognormal(0, galaxies.distance_error[host])
            place = position(galaxies.directions[host]) if number < 50 else None
            source = sky.draw_source(10e-9 * 1.2 ** rng.random(), place, mass)
            amplitude = binary_strain(mass, distance, source.f_gw) / (4 * np.pi * source.f_gw)
            waves = amplitude * sky.waves(source)
            snr = sky.snr(waves) if 1e7 < mass < 1e10 else 0.0
        sky.residuals += waves
        out = scratch / "out"
        if not find_sources(sky, out, (10, 12), most=1, samples=SAMPLES).read("sources/look").size:
            return {}
        start = time.perf_counter()
        found = campaign.hosts(out, galaxies=catalogue, report=False, quiet=True)
        return {
            "listed": number < 50,
            "crowded": int(campaign.open(out, "sources").crowded[0]),
            "in 90%": level(found.probability.values, host) < 0.9,
            "galaxies in 90%": int(found.galaxies_90[0]),
            "none of these": float(found.probability_unlisted),
            "seconds": time.perf_counter() - start,
        }

    table = pd.DataFrame(filter(None, each_sky(home / "hosts", measure, range(60))))
    print(table.groupby("listed").agg(["count", "mean", "median"]).T.to_string())


def limits(home: Path, data: Path) -> None:
    def measure(name: str, scratch: Path) -> dict:
        sky = Sky.white([11, int(name[0])], pulsars=12, toas=60, years=10).add_background()
        if name.endswith("with"):
            sky.add_source(14e-9, 60, LOG10_A, chirp_mass=3e8)
        listed = [f"{each} nHz" for each in (6, 22, 30)]
        out = scratch / "out"
        brief = {"frequencies": listed, "signal": "monochromatic", "restarts": 2, "null": 1}
        how = {"client": client(), "report": False, "quiet": True}
        campaign.analyze(sky.write(scratch / "toas.csv"), out, **model((6, 30)), **brief, **how)
        found = campaign.open(out, "upper_limits")
        values = zip(listed, found.strain_limit_hd, found.strain_limit_hd_error, strict=True)
        return {f_gw: f"{limit * 1e15:.2f} ± {error * 1e15:.2f}" for f_gw, limit, error in values}

    names = [f"{seed} {each}" for seed in range(3) for each in ("with", "without")]
    print(pd.DataFrame(each_sky(home / "limits", measure, names), names).to_string())


def cost(home: Path, data: Path) -> None:
    """Nulls and limits cost the same with any number of sources, so they are left out."""

    def measure(number: int, scratch: Path) -> dict:
        sky = Sky.white([13, number], pulsars=10, toas=60, years=10).add_background()
        row = {}
        for name, f_gw, snr in (("one", 14e-9, 25), ("two", 21e-9, 17)):
            sky.add_source(f_gw, snr, LOG10_A, chirp_mass=3e8)
            start = time.process_time()
            store = find_sources(sky, scratch / name, (10, 25))
            row[name] = time.process_time() - start
            row[f"found of {name}"] = len(store.read("sources/look"))
        return row | {"ratio": row["two"] / row["one"]}

    print(pd.DataFrame(each_sky(home / "cost", measure, range(3))).round(2).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("home", type=Path)
    parser.add_argument("parts", nargs="+")
    parser.add_argument("--data", type=Path, default=Path())
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    threadpool_limits(1)
    gc.set_threshold(100_000)
    for part in arguments.parts:
        globals()[part](arguments.home.absolute(), arguments.data.absolute())
