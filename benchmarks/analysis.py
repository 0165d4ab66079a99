"""`analyze` and `target`, on real data and on simulations.

Usage: python benchmarks/analysis.py DIR PART...

    real        the 52 NANOGrav pulsars: time, memory, verdict and limits
    targets     3C 66B and 99 random galaxies, in those data
    cases       the exact values of cases/fitted-noise
    example     the README's example
"""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from astropy_healpix import healpix_to_xyz
from measure import command
from scipy.spatial.transform import Rotation

import campaign
from tasks.inference.evidence import Pool
from tasks.inference.limits import NSIDE, quantiles
from tasks.sky.geometry import direction, position
from tasks.stages import load_stage
from tasks.store.reader import Store

SHARED = Path(__file__).parents[2] / "shared"
NG15 = SHARED / "data" / "ng15-hdf5"
MODEL = (
    "--noise",
    SHARED / "data" / "ng15-noise" / "15yr_wn_dict.json",
    "--band",
    "2nHz",
    "100nHz",
)
BRIEFLY = ("--quick", "--frequencies", 2)
CASE = {"signal": "monochromatic", "background_gamma": 13 / 3, "report": False, "quiet": True}


def timed(out: Path, *arguments: object) -> None:
    usage = command(*arguments, "--out", out, "--workers", 2, watch=out)
    print(f"{out.name}: {usage.wall / 60:.1f} min, {usage.all_bytes / 1e9:.1f} GB")
    log = (out / "logs" / "run.log").read_text()
    print("  " + "; ".join(re.findall(r"The (?:stage )?(\w+ took .*)\.", log)), flush=True)


def real(home: Path) -> None:
    timed(home / "real", "analyze", NG15, *MODEL)
    print(campaign.open(home / "real", "verdict").outcome.item())
    limits = campaign.open(home / "real", "upper_limits")
    print(
        limits[["strain_limit_hd", "strain_limit_hd_error", "strain_limit"]].to_pandas(), flush=True
    )


def targets(home: Path) -> None:
    """Each random one has a frequency known to 2%, and every second one a distance."""
    rng = np.random.default_rng(1)
    rows = ["name,ra_deg,dec_deg,f_gw_nhz,f_gw_error_nhz,distance_mpc"]
    rows.append("3C 66B,02h23m11.5s,+42d59m30s,60.4,,94.5")
    for number in range(99):
        f_gw = 3 * 30 ** rng.random()
        place = f"{360 * rng.random():.3f},{np.degrees(np.arcsin(2 * rng.random() - 1)):.3f}"
        distance = f"{30 * 100 ** rng.random():.0f}" if number % 2 else ""
        rows.append(f"G{number},{place},{f_gw:.3f},{0.02 * f_gw:.3f},{distance}")
    (home / "targets.csv").write_text("\n".join(rows))
    timed(home / "targets", "target", NG15, *MODEL, "--targets", home / "targets.csv")
    found = campaign.open(home / "targets", "targets")
    print(f"mean B_HD {np.exp(float(found.log_bayes_factor_any)):.2f}")
    print(found.sel(target="3C 66B"), flush=True)


def cases(home: Path) -> None:
    folder = SHARED / "cases" / "fitted-noise"
    for name, case in json.loads((folder / "expected.json").read_text()).items():
        print(f"{name}: exact {case['log_bayes_factor']}, {case['strain_limit']}")
        for by in (case_by_target, case_by_analyze):
            factor, limit, error = by(folder / f"{name}.csv", case, home / f"{by.__name__}-{name}")
            print(f"  {by.__name__}: {factor:.2f}, {limit:.3g} ± {error:.1g}", flush=True)


def case_by_target(toas: Path, case: dict, out: Path) -> tuple[float, float, float]:
    table = out.with_suffix(".csv")
    place = f"{case['ra_deg']},{case['dec_deg']},{case['f_gw_nhz']}"
    table.write_text(f"name,ra_deg,dec_deg,f_gw_nhz\ncase,{place}\n")
    found = campaign.target(toas, out, targets=table, band=["3 nHz", "20 nHz"], null=1, **CASE)
    names = ("log_bayes_factor", "strain_limit", "strain_limit_error")
    return tuple(found[name].item() for name in names)


def case_by_analyze(toas: Path, case: dict, out: Path) -> tuple[float, float, float]:
    """Return ln B and the limit at the source's position, from the whole sky's.

    The array is turned so that the source lies in the middle of a pixel of the map of limits.
    B at a position is that of the whole sky, times the posterior's density there over the prior's.
    The exact values are for an uncorrelated background, so this takes the runs' own weights.
    """
    pixel = 88
    middle = np.array(healpix_to_xyz(pixel, NSIDE, order="ring"))
    source = direction(*np.radians([case["ra_deg"], case["dec_deg"]]))
    turn, _ = Rotation.align_vectors(middle, source)
    table = pd.read_csv(toas)
    pulsars = turn.apply(direction(*np.radians([table.ra_deg, table.dec_deg])))
    table["ra_deg"], table["dec_deg"] = np.degrees(position(pulsars))
    table.to_csv(turned := out.with_suffix(".csv"), index=False)
    band = [f"{case['f_gw_nhz'] * each} nHz" for each in (0.999, 1.001)]
    campaign.analyze(
        turned, out, band=band, frequencies=2, restarts=16, samples=500, null=1, **CASE
    )
    runs = Store.find(out).stages()["posterior"]
    log_shares = load_stage(runs).log_shares(runs.plan)
    ra, dec, log_weights = (runs.read(n)[0] for n in ("sample_ra", "sample_dec", "log_weight"))
    weights = Pool(log_weights, log_shares).weights(np.zeros(1)).ravel()
    sky_within = (1 - direction(ra.ravel(), dec.ravel()) @ middle) / 2
    nearest = 0.03
    (sky,) = quantiles(sky_within, weights, [nearest])
    factor = campaign.open(out, "posterior").log_bayes_factor.item() + np.log(nearest / sky)
    limits = campaign.open(out, "upper_limits").isel(pixel=pixel).mean("f_gw")
    return factor, limits.strain_limit_map.item(), limits.strain_limit_map_error.item() / 2**0.5


def example(home: Path) -> None:
    print(f"simulate: {command('simulate', 'example', '--out', home / 'example.csv').wall:.0f} s")
    flags = ("--band", "4nHz", "25nHz", "--quick")
    timed(home / "example", "analyze", home / "example.csv", *flags)


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for part in sys.argv[2:]:
        globals()[part](Path(sys.argv[1]))
