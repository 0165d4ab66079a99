"""Do the samplers give calibrated posteriors, and the limit that a narrow tail sets?

Usage: python benchmarks/samplers.py
It stops with an error if not. The tests run smaller versions of both checks.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from calibrations import narrow_tail_limits, rank_uniformity

if __name__ == "__main__":
    right, wrong = (rank_uniformity(sources=80, samples=500, loudness=each) for each in (1, 3))
    print(f"KS probability of the ranks: {right:.2g}, and {wrong:.2g} in thrice the noise")
    assert right > 0.01 > wrong

    with TemporaryDirectory() as folder:
        exact, _, values, errors = narrow_tail_limits(Path(folder), draws=5 * 10**6, seeds=40)
    ratio = values / exact
    worst = np.abs((values - exact) / errors).max()
    print(f"limit over brute force's: {np.median(ratio):.3f} ± {ratio.std():.3f}; {worst:.1f} σ")
    assert abs(np.median(ratio) - 1) <= 0.04
    assert ratio.std() < 0.07
    assert worst < 3
