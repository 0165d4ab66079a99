"""Five statistics on the same realizations, on 8 and on 100 pulsars. About 20 minutes.

Usage: python benchmarks/comparison.py DIR
"""

import sys
import tomllib
from pathlib import Path

import campaign
from campaign.findings import comparison
from campaign.planning.files import PRESETS
from campaign.report.page import write_comparison
from campaign.tables import tables_text

STATISTICS = ("glrt", "maxphase", "avphase", "fe", "fp")
SOURCE = tomllib.loads((PRESETS / "paper.toml").read_text())["source"]
ARRAYS = {
    "paper": ({"preset": "paper"}, {"weak": {"snr": 5, **SOURCE}, "random": {"snr": 6}}),
    "hundred": ({"isotropic": 100}, {"random": {"snr": 8}}),
}
SEARCH = {"band": ["2 rad/yr", "20 rad/yr"]}

if __name__ == "__main__":
    home = Path(sys.argv[1])
    for label, (array, sources) in ARRAYS.items():
        scenarios = {
            name: each | {"realizations": 2000}
            for name, each in (sources | {"noise": {"snr": 0}}).items()
        }
        for name in STATISTICS:
            table = {"array": array, "search": SEARCH, "scenario": scenarios}
            campaign.run(
                table, home / label / name, statistic=name, bundle=25, report=False, quiet=True
            )
        found = campaign.compare([home / label / name for name in STATISTICS])
        print(f"\n{label}\n{tables_text([], comparison.tables(found))}", flush=True)
        write_comparison(found, home / label / "compare.html")
    strong = {
        "array": {"isotropic": 100},
        "search": SEARCH,
        "scenario": {"strong": {"snr": 100, "realizations": 200}},
    }
    for name in STATISTICS[:4]:
        row = campaign.summary(
            campaign.run(strong, home / "strong" / name, statistic=name, report=False, quiet=True)
        )
        print(
            f"{name} at SNR 100: {row.below_truth.item():.1%} below the truth, sky error "
            f"{row.median_sky_error.item():.2f}°"
        )
