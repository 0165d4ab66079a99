"""The paper's campaign on three seeds: its figures, its speed and its wall time.

Usage: python benchmarks/paper.py
"""

import tempfile
from pathlib import Path

import numpy as np
from measure import command, compile_kernels, sine_baseline

import campaign
from campaign.planning.units import FREQUENCY_UNITS

SEEDS = (1, 2, 3)
RANGES = {
    # Where a correct run's mean, and its standard deviation, fall.
    ("strong", "statistic"): ((4987, 5024), (87, 113)),
    ("strong", "ra"): ((1.87, 1.94), (0.08, 0.17)),
    ("strong", "dec"): ((0.51, 0.60), (0.09, 0.18)),
    ("strong", "f_gw"): ((15.997, 16.003), (0.006, 0.010)),
    ("moderate", "statistic"): ((55.5, 59.7), (9.1, 11.8)),
    ("moderate", "ra"): ((1.73, 2.00), (0.40, 0.70)),
    ("moderate", "dec"): ((0.23, 0.46), (0.40, 0.58)),
    ("moderate", "f_gw"): ((15.98, 16.02), (0.068, 0.096)),
    ("weak", "statistic"): ((19.9, 22.3), (4.4, 6.3)),
    ("weak", "ra"): ((1.95, 2.45), (0.90, 1.42)),
    ("weak", "dec"): ((0.07, 0.37), (0.58, 0.76)),
    ("weak", "f_gw"): ((14.7, 15.9), (1.4, 3.5)),
    ("noise", "statistic"): ((14.0, 14.8), (2.15, 2.75)),
}


def figures(out: Path) -> dict[str, tuple[float, tuple[float, float]]]:
    summary, found = campaign.summary(out), {}
    for (scenario, parameter), ranges in RANGES.items():
        own, scale = (
            summary.sel(scenario=scenario, parameter=parameter),
            FREQUENCY_UNITS["rad/yr"] if parameter == "f_gw" else 1,
        )
        for what, allowed in zip(("mean", "deviation"), ranges, strict=True):
            found[f"{scenario} {parameter} {what}"] = (
                float(own[f"estimate_{what}"]) * scale,
                allowed,
            )
    found["weak detected at 0.01"] = (
        float(summary.detection_probability.sel(scenario="weak", false_alarm=0.01)),
        (0.3, 0.58),
    )
    found["strong below truth"] = float(summary.below_truth.sel(scenario="strong")), (0, 0.25)
    return found


if __name__ == "__main__":
    compile_kernels("glrt")
    with tempfile.TemporaryDirectory() as scratch:
        by_seed = []
        for seed in SEEDS:
            out = Path(scratch, str(seed))
            used = command(
                "run", "paper", "--out", out, "--seed", seed, "--workers", 2, "--no-report"
            )
            results, baseline = campaign.open(out), sine_baseline()
            median, total = float(results.seconds.median()), float(results.seconds.sum())
            gap = np.nanmax(abs(results.swarm_fitness - results.statistic))
            print(
                f"seed {seed}: {1e3 * median:.1f} ms a search, baseline {baseline:.2f} s, "
                f"{baseline / median:.0f} times faster; wall {used.wall:.1f} s of "
                f"{2.5 * total / 2 + 15:.1f} s allowed; swarm's fitness within {gap:.1e}"
            )
            by_seed.append(figures(out))
        print(
            f"report: {command('report', out).wall:.1f} s, "
            f"{(out / 'report.html').stat().st_size / 1e6:.1f} MB"
        )
    for name, (_, (low, high)) in by_seed[0].items():
        values = [each[name][0] for each in by_seed]
        inside = all(low <= value <= high for value in values)
        print(
            f"{name:30}",
            *(f"{value:10.5g}" for value in values),
            f"  {low} to {high}",
            "" if inside else "  OUTSIDE",
        )
