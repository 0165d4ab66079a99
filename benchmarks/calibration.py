"""Are the sky regions of `bayes` honest? Sources are drawn from the prior. About 5 minutes.

Usage: python benchmarks/calibration.py DIR [FEATHER_FOLDER]
With a folder of real data, their sampling and noise are tested too.
"""

import sys
from pathlib import Path

import numpy as np

import campaign


def show(label: str, results: object) -> None:
    row = campaign.summary(results).isel(scenario=0)
    snr = np.quantile(results.true_snr, [0, 0.05, 0.5, 0.95, 1]).round(1)
    print(
        f"{label}: {int(row.finished)} sources, SNR quantiles {snr}, "
        f"{float(row.median_seconds):.2f} s a map (longest {float(results.seconds.max()):.2f} "
        f"s)\n  in the 50% and 90% regions: {float(row.coverage_50):.1%}, "
        f"{float(row.coverage_90):.1%}; above SNR 30: {float(row.strong_coverage_90):.1%} of "
        f"{int(row.strong_sources)}\n  KS probabilities: "
        f"{row.ks_probability.to_series().round(3).to_dict()}",
        flush=True,
    )


if __name__ == "__main__":
    home = Path(sys.argv[1])
    show("paper", campaign.run("calibration", home / "paper", quiet=True))
    if sys.argv[2:]:
        search = {
            "statistic": "bayes",
            "band": ["2 nHz", "100 nHz"],
            "strain_range": [2e-14, 3e-13],
        }
        table = {
            "array": {"files": sys.argv[2:]},
            "search": search,
            "scenario": {"prior": {"strain": "log-uniform", "realizations": 500}},
        }
        show("real array", campaign.run(table, home / "real", quiet=True))
