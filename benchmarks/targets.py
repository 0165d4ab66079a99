"""Targets, priors and injections: are their numbers right?

Usage: python benchmarks/targets.py DIR PART... [--data FOLDER]

    galaxies    97 periodic quasars, and the galaxies with published limits, on NANOGrav's pulsars
    injections  sources of SNR 15 at 6, 20 and 60 nHz, added to those pulsars, in bands of 2 nHz
    epochs      one heavy binary, listed at the first TOA and at the last
    lines       the outcome of a target in 30 skies with a line at its frequency in one pulsar
    reweighting stored samples under a new prior, beside a new run

FOLDER has ng15-hdf5, ng15-noise and galaxies. DIR keeps what is done, so a part resumes.
"""

import argparse
import logging
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from distributed import Client
from posterior import FEW, each_sky, small_sky
from threadpoolctl import threadpool_limits

import campaign
from campaign.findings.data.posterior import injected_region
from campaign.findings.folder import Findings
from tasks.constants import DAY
from tasks.inference.limits import quantiles
from tasks.inference.pin import LogMass, Row, Target
from tasks.signals.evolving import Evolving, time_to_merger
from tasks.signals.source import binary_strain
from tasks.stages.noise_posterior import NoisePosterior
from tasks.stages.targets import Targets

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from in_process import Analysis

DATES_OF_3C66B = {"MJD 52640": 52640, "the first TOA": 53217, "the last TOA": 59072}


def nanograv(data: Path) -> dict:
    noise = data / "ng15-noise" / "15yr_wn_dict.json"
    return {"data": data / "ng15-hdf5", "noise": noise, "quiet": True}


def galaxies(home: Path, data: Path) -> None:
    quasars = pd.read_csv(data / "galaxies/xin2021/strain_table.csv", skipinitialspace=True)
    quasars = quasars.iloc[:, [0, 1, 2, 3, 5]].set_axis(
        ["name", "ra", "dec", "z", "f_gw_hz"], axis=1
    )
    listed = pd.read_csv(data / "galaxies/ng15-targets/all_targets_info.csv").dropna(
        subset="Mass UL"
    )
    published = pd.DataFrame({"name": "published: " + listed.Target, "ra": listed.RA})
    published = published.assign(dec=listed.DEC, z=listed.Redshift, f_gw_hz=10**listed.log10_freq)
    published["distance_mpc"] = 10**listed.log10_dist
    dated = [
        published[:1].assign(name=f"3C 66B at {name}", epoch_mjd=mjd)
        for name, mjd in DATES_OF_3C66B.items()
    ]
    table = pd.concat([quasars, published, *dated], ignore_index=True)
    found = campaign.target(out=home / "galaxies", targets=table, null=1, **nanograv(data))

    own = found.sel(target=quasars.name.tolist())
    print(f"{own.sizes['target']} quasars; no limit for {int(own.prior_limited.sum())}.")
    print(f"Outcomes: {Counter(own.outcome.values.tolist())}")
    shown = ["log_bayes_factor_hd", "strain_limit_hd", "chirp_mass_limit_hd"]
    shares = (own.chirp_mass_limit_hd / own.highest_chirp_mass).rename("share of the top")
    print(own[shown].to_pandas().join(shares.to_pandas()).describe().to_string())
    others = found.drop_sel(target=own.target)[[*shown, "chirp_mass_limit_hd_error"]].to_pandas()
    others["published"] = pd.Series(listed["Mass UL"].values, published.name)
    print(others.to_string())


def injections(home: Path, data: Path) -> None:
    for seed, nanohertz in enumerate((6, 20, 60), 1):
        source = {"snr": 15, "frequency": f"{nanohertz} nHz", "signal": "evolving"}
        out = home / f"injected-{nanohertz}"
        brief = {"null": 1, "frequencies": [source["frequency"]], "seed": seed, "sources": 1}
        brief |= {"samples": 300, "restarts": 2, "report": False}
        brief["band"] = [f"{nanohertz + side} nHz" for side in (-1, 1)]
        campaign.analyze(out=out, inject=source, **brief, **nanograv(data))
        findings = Findings.of(out)
        found = findings.group("posterior")
        print(
            findings.injection_notes[0],
            findings.group("verdict").outcome.item(),
            f"ln B = {float(found.log_bayes_factor_hd):.1f};",
            f"on the edge of the {injected_region(findings):.1%} region;",
            f"90% in {float(found.area.sel(region=0.9)):.0f} deg².",
            flush=True,
        )


def epochs(home: Path, data: Path) -> None:
    def measure(seed: int, scratch: Path) -> dict:
        sky = small_sky([5, seed])
        span = sky.seconds.max()
        pulsars = len(sky.directions)
        mass, first, distance = 4e9, 60e-9, 350.0
        last = first * (1 - span / time_to_merger(mass, first)) ** (-3 / 8)
        amplitude = binary_strain(mass, distance, first) / (4 * np.pi * first)
        phases, kpc = np.pi * sky.rng.random(pulsars), 1.2 * np.exp(sky.rng.normal(0, 0.3, pulsars))
        source = Evolving(1.0, 0.5, first, 0.7, amplitude, 0.6, 0.4, phases, mass, kpc)
        for k, seconds in enumerate(sky.seconds):
            sky.residuals[k] += source.pulsar_residuals(k, sky.directions, seconds)
        analysis = Analysis(sky.write(scratch / "toas.csv"), band=["55 nHz", "75 nHz"], priors=FEW)
        analysis.run(NoisePosterior())
        dates = {"first": (first, 53000), "last": (last, 53000 + span / DAY), "none": (last, None)}
        dates["wrong"] = last, 53000
        rows = [
            Row(f"{name}, {prior}", Target(1.0, 0.5, f_gw, 0.0, distance, mjd, log_mass))
            for prior, log_mass in {
                "any mass": None,
                "its mass": LogMass(np.log10(mass), 1e-3),
            }.items()
            for name, (f_gw, mjd) in dates.items()
        ]
        found = analysis.run(Targets.from_rows(rows, samples=500))
        pairs = zip(
            found.log_bayes_factor_hd.values, found.log_bayes_factor_hd_error.values, strict=True
        )
        return dict(zip(found.target.values, (f"{a:.2f} ± {b:.2f}" for a, b in pairs), strict=True))

    print(pd.DataFrame(each_sky(home / "epochs", measure, range(3))).T.to_string())


def lines(home: Path, data: Path) -> None:
    def measure(seed: int, scratch: Path) -> dict:
        sky = small_sky([6, seed])
        sky.add_error("one pulsar", 1e-8, snr=10 * 4 ** sky.rng.random())
        place = {
            "ra_rad": sky.rng.uniform(0, 2 * np.pi),
            "dec_rad": np.arcsin(sky.rng.uniform(-1, 1)),
        }
        row = {"name": "galaxy", **place, "f_gw_nhz": 10, "distance_mpc": 100}
        brief = {"band": ["9 nHz", "11 nHz"], "priors": FEW, "samples": 200, "null": 1}
        toas = sky.write(scratch / "toas.csv")
        how = {"client": client, "report": False, "quiet": True}
        found = campaign.target(toas, scratch / "out", targets=row, **brief, **how)
        return {"outcome": found.outcome.item(), "ln B": found.log_bayes_factor_hd.item()}

    with Client(
        n_workers=1, threads_per_worker=1, processes=False, dashboard_address=None
    ) as client:
        found = each_sky(home / "lines", measure, range(30))
    print(Counter(each["outcome"] for each in found))
    print(f"ln B is above 5 in {sum(each['ln B'] > 5 for each in found)}.")


def reweighting(home: Path, data: Path) -> None:
    """Compare limits under a narrower prior on the mass, and Bayes factors under one on ι."""
    toas = small_sky([7, 0]).add_source(1e-8, snr=9).write(home / "reweighted.csv")
    target = Target(1.0, 0.5, 1.2e-8, distance=100.0)

    def analyze(**priors: list[float]) -> tuple:
        analysis = Analysis(toas, band=["8 nHz", "14 nHz"], priors=FEW | priors)
        return analysis.posterior(), analysis.run(Targets.from_rows([Row("", target, 0.02)]))

    (posterior, limits), (new_posterior, new_limits) = (
        analyze(),
        analyze(chirp_mass=[3e8, 1e10], inclination=[0.0, 1.2]),
    )
    mass = limits.sample_chirp_mass.values[0]
    kept = (mass > 3e8) & (mass < 1e10) & (limits.sample_inclination.values[0] < 1.2)
    (reweighted,) = quantiles(mass[kept], np.ones(kept.sum()), [0.95])
    new, error = (new_limits[f"chirp_mass_limit_hd{end}"].item() for end in ("", "_error"))
    usual = limits.chirp_mass_limit_hd.item()
    print(f"Limit: {reweighted:.3g}; a new run, {new:.3g} ± {error:.1g}; before, {usual:.3g}")
    inside = (posterior.sample_chirp_mass > 3e8) & (posterior.sample_inclination < 1.2)
    weights = inside * np.exp(new_posterior.sample_log_prior[0] - posterior.sample_log_prior)
    factor = posterior.log_bayes_factor_hd + np.log(weights.mean())
    error = np.hypot(*(each.log_bayes_factor_hd_error for each in (posterior, new_posterior)))
    new, usual = (each.log_bayes_factor_hd for each in (new_posterior, posterior))
    print(f"ln B: {factor:.2f}; a new run, {new:.2f} ± {error:.2f}; before, {usual:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("home", type=Path)
    parser.add_argument("parts", nargs="+")
    parser.add_argument("--data", type=Path, default=Path())
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    threadpool_limits(1)
    arguments.home.mkdir(parents=True, exist_ok=True)
    for part in arguments.parts:
        globals()[part](arguments.home.absolute(), arguments.data.absolute())
