"""Are the posterior, its errors, its limits and its verdict right, over many simulated skies?

Usage: python benchmarks/posterior.py DIR PART...

    shallow    ln B in 30 skies with no source, in which three pulsars have red noise of index 1.2
    scatter    the scatter of ln B and of limits over 20 seeds, beside their stated errors
    coverage   how often regions and intervals hold 200 sources from the prior, and their verdicts
    limits     how often 95% limits lie above 200 sources from their prior
    maps       the map of limits and the volume, beside a run with 50 times the effort
    errors     the verdicts on 15 clock errors and on 15 lines in one pulsar

The stages run in this process, with no cluster. DIR keeps each sky's result, so a part resumes, and
several processes can share one.
"""

import json
import logging
import sys
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import scipy.linalg  # noqa: F401  (it has a BLAS of its own, which `threadpool_limits` must find)
import xarray as xr
from threadpoolctl import threadpool_limits

import campaign
from campaign.planning.drafting import draft
from tasks.inference.limits import sample_limit_map
from tasks.inference.pin import Pin
from tasks.inference.verdict import Evidence, decide
from tasks.signals.source import strain_per_amplitude
from tasks.sky.credible_regions import healpix_pixel
from tasks.sky.geometry import direction
from tasks.stages.candidate import CandidateRivals, Dropout
from tasks.stages.strain_limits import LimitMaps, StrainLimits

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from in_process import Analysis
from pooled import pooled_limits
from skies import LOG10_A, Sky

BAND = ["8 nHz", "14 nHz"]
F_GW = 1e-8
FEW = {"red_components": 10, "background_components": 5}
AMPLITUDES = {"red_log10_amplitude": [-18, -13.5], "background_log10_amplitude": [-15.2, -14.2]}
SAMPLES = 500
"""In the parts that take many skies, and for the loud sky of `scatter`."""


def each_sky(folder: Path, measure: Callable[..., dict], names: Iterable) -> list[dict]:
    """Return `measure(name, scratch)` of each name that no other process is still working on."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in (names := list(names)):
        path = folder / f"{name}.json"
        if not path.exists():
            path.touch()
            try:
                with TemporaryDirectory() as scratch:
                    path.write_text(json.dumps(measure(name, Path(scratch))))
            finally:
                if not path.read_text():
                    path.unlink()
    texts = ((folder / f"{name}.json").read_text() for name in names)
    return [json.loads(text) for text in texts if text]


def small_sky(seed: object) -> Sky:
    return Sky.white(seed, pulsars=8, toas=80, years=10).add_background()


def scalars(found: xr.Dataset) -> dict:
    return {name: each.item() for name, each in found.items() if not each.dims}


def judged(analysis: Analysis) -> dict:
    analysis.run(Dropout())
    analysis.run(CandidateRivals())
    evidence = Evidence.load(analysis.store)
    return {"outcome": decide(evidence), "evidence": evidence}


def shallow(home: Path) -> None:
    """The band lies above 30/T."""

    def measure(number: int, scratch: Path) -> dict:
        sky = Sky.white([1, number], pulsars=8)
        red = sky.fourier(-12.8, 1.2, components=200)[:3]
        sky.residuals[:3] += np.einsum("ptk,pk->pt", red, sky.rng.normal(size=red.shape[::2]))
        analysis = Analysis(sky.write(scratch / "toas.csv"), band=["80 nHz", "90 nHz"])
        return scalars(analysis.posterior(samples=SAMPLES))

    found = each_sky(home / "shallow", measure, range(30))
    factors = [each["log_bayes_factor_hd"] for each in found]
    print(f"{len(found)} skies: median ln B {np.median(factors):.2f}, highest {max(factors):.2f}")


def scatter(home: Path) -> None:
    for name, snr in (("noise", 0), ("weak", 6), ("marginal", 8.5), ("loud", 15)):
        effort = {"samples": SAMPLES} if name == "loud" else {}
        toas = small_sky(2).add_source(F_GW, snr, LOG10_A).write(home / f"{name}.csv")
        analysis = Analysis(toas, band=BAND, priors=FEW)

        def measure(
            seed: int, scratch: Path, analysis: Analysis = analysis, effort: dict = effort
        ) -> dict:
            analysis.seed = seed
            values = scalars(analysis.posterior(**effort))
            limits = analysis.run(OneLimit(2, 1e-11, 1e9, **effort)).squeeze("f_gw")
            return values | scalars(limits)

        found = each_sky(home / f"scatter-{name}", measure, range(20))
        for key in ("log_bayes_factor", "strain_limit"):
            for stem in (f"{key}_hd", key):
                values, errors = np.array([[f[stem], f[f"{stem}_error"]] for f in found]).T
                ratio = values.std(ddof=1) / np.sqrt(np.mean(errors**2))
                print(
                    f"{name}, {len(found)} seeds, {stem}: {values.mean():.4g}; scatter over error "
                    f"{ratio:.2f}; errors {errors.min():.2g} to {errors.max():.2g}"
                )


class OneLimit(StrainLimits):
    def items(self, plan: object) -> list[float]:
        return [F_GW]


class OneMap(LimitMaps):
    items = OneLimit.items


def sky_from_the_prior(seed: int, scratch: Path, source: dict, strains: list) -> tuple:
    """Return the analysis of an evolving source, its truth, and each pulsar's share of its SNR².

    The red noise and the background are drawn from their priors, and the background is correlated.
    """
    rng = np.random.default_rng(seed)
    background = {
        "log10_amplitude": rng.uniform(*AMPLITUDES["background_log10_amplitude"]),
        "gamma": 13 / 3,
        "components": FEW["background_components"],
    }
    array = {"isotropic": 8, "span": "10 yr", "cadence": "45 d", "white_noise": "200 ns"}
    model = {"band": BAND, "priors": FEW | AMPLITUDES, "background_gamma": 13 / 3}
    fitted = {"statistic": "bayes", "signal": "evolving", "red_noise": "fit", "background": "fit"}
    scenario = {"signal": "evolving", "noise": "prior", "background": background, **source}
    table = {
        "seed": seed,
        "array": array | {"timing_model": "spin", "distance": "1 kpc", "distance_error": "0.1 kpc"},
        "search": model | fitted | {"strain_range": strains},
        "scenario": {"prior": scenario | {"realizations": 1}},
    }
    trials = draft(table).trials()
    (truth,) = trials.simulator.simulate(0, 0).sources
    weighting = trials.simulator.weighting(trials.simulator.added_noise(0, 0))
    squares = np.sum(weighting.whiten(trials.condensed.signal(truth)) ** 2, axis=1)
    toas = campaign.simulate(table, scratch / "toas.csv", quiet=True)
    return Analysis(toas, **model), truth, squares


def coverage(home: Path) -> None:
    strains = [2e-15, 2e-14]

    def measure(seed: int, scratch: Path) -> dict:
        source = {"strain": "log-uniform", "frequency": "log-uniform"}
        analysis, truth, squares = sky_from_the_prior(seed, scratch, source, strains)
        found = analysis.posterior(samples=SAMPLES, strain_range=tuple(strains))
        probability = found.probability.values
        nside = round((len(probability) / 12) ** 0.5)
        at_truth = probability[healpix_pixel(direction(truth.ra, truth.dec), nside, "nested")]
        ties = np.random.default_rng(seed).random() * probability[probability == at_truth].sum()
        names = ("f_gw", "inclination", "chirp_mass")
        ranks = {name: np.mean(found[f"sample_{name}"] < getattr(truth, name)) for name in names}
        strain = found.sample_amplitude * found.sample_f_gw
        ranks["strain"] = np.mean(strain < truth.amplitude * truth.f_gw)
        values = scalars(found) | {
            "levels": {name: 2 * abs(float(rank) - 0.5) for name, rank in ranks.items()}
            | {"sky": probability[probability > at_truth].sum() + ties},
            "snr": np.sqrt(squares.sum()),
            "largest_share": squares.max() / squares.sum(),
        }
        return values | (judged(analysis) if values["log_bayes_factor_hd"] > 10 else {})

    found = each_sky(home / "coverage", measure, range(200))
    snr = np.quantile([each["snr"] for each in found], [0.05, 0.5, 0.95]).round(1)
    print(f"{len(found)} sources, with the SNR quantiles {snr}. 90% regions hold:")
    for name in found[0]["levels"]:
        print(f"  {name} {np.mean([each['levels'][name] <= 0.9 for each in found]):.1%}")
    loud = [each for each in found if "outcome" in each]
    several = [each["outcome"] for each in loud if each["largest_share"] < 0.5]
    print(f"ln B > 10: {Counter(each['outcome'] for each in loud)}")
    print(f"  where no pulsar has half of SNR²: {Counter(several)}; first {Counter(several[:30])}")


def limits(home: Path) -> None:
    highest = 1.5e-14

    def measure(seed: int, scratch: Path) -> dict:
        source = {"strain": "uniform", "frequency": f"{F_GW * 1e9} nHz"}
        analysis, truth, _ = sky_from_the_prior(1000 + seed, scratch, source, [1e-25, highest])
        found = analysis.run(OneLimit(2, highest, 1e9, samples=SAMPLES)).squeeze("f_gw")
        return scalars(found) | {"strain": truth.amplitude * strain_per_amplitude(F_GW)}

    found = each_sky(home / "limits", measure, range(200))
    values, strains = np.array([[each["strain_limit_hd"], each["strain"]] for each in found]).T
    print(f"95% limits cover {np.mean(values >= strains):.1%} of {len(found)} sources", end="; ")
    print(f"{np.mean(values > 0.9 * highest):.0%} lie within a tenth of the prior's top")


def maps(home: Path) -> None:
    """The binary does not evolve, since the reference would otherwise take an hour."""

    def measure(name: str, scratch: Path) -> dict:
        sky = small_sky(3).add_source(F_GW, {"noise": 0, "weak": 6}[name], LOG10_A)
        toas = sky.write(scratch / "toas.csv")
        analysis = Analysis(toas, band=BAND, priors=FEW, signal="monochromatic")
        analysis.run(OneLimit(2, 1e-11, 1e9))
        analysis.run(stage := OneMap(2, 1e-11, 1e9))
        effort = stage.run_size(np.arange(*analysis.runs[stage.name])).sum()
        space = analysis.data.space(Pin.uniform_strain(F_GW, 1e-11))
        exact = pooled_limits(space, runs=25, size=2 * effort, sample=sample_limit_map)
        values = {}
        for analysis.seed in range(3):
            found = analysis.run(OneMap(2, 1e-11, 1e9)).squeeze("f_gw")
            for end, (limit, _) in zip(("", "_hd"), exact, strict=True):
                ratio = found[f"strain_limit_map{end}"].values / limit
                reach = found[f"excluded_distance{end}"] * found[f"strain_limit{end}"]
                volume = 4 * np.pi / 3 * np.mean((float(reach) / limit) ** 3)
                volumes = float(found[f"excluded_volume{end}"]) / volume
                values.setdefault(f"map{end}", []).append([ratio.mean(), ratio.std(), volumes])
        return {"name": f"{name}, with an effort of {effort}", **values}

    for each in each_sky(home / "maps", measure, ("noise", "weak")):
        print(f"{each.pop('name')}: the map's mean ratio, its scatter, and the volume's ratio")
        for name, values in each.items():
            print(f"  {name}: {np.round(values, 3).tolist()}")


def errors(home: Path) -> None:
    for number, kind in enumerate(("clock", "one pulsar")):

        def measure(seed: int, scratch: Path, number: int = number, kind: str = kind) -> dict:
            sky = small_sky([4, number, seed])
            sky.add_error(kind, sky.rng.uniform(9.5e-9, 10.5e-9), snr=15 * 2 ** sky.rng.random())
            toas = sky.write(scratch / "toas.csv")
            analysis = Analysis(toas, band=["9.2 nHz", "10.8 nHz"], priors=FEW)
            analysis.posterior(samples=200)
            return judged(analysis)

        found = each_sky(home / kind.replace(" ", "-"), measure, range(15))
        print(f"{kind}: {Counter(each['outcome'] for each in found)}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    threadpool_limits(1)
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for part in sys.argv[2:]:
        globals()[part](Path(sys.argv[1]).absolute())
