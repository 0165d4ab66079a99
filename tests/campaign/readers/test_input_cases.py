"""Small inputs as tempo2, the arrays and the catalogues write them, each with its right value.

A case is a folder whose EXPECT.md gives that value. Many have a `twin/` in the plainest form.
"""

import re
from dataclasses import astuple

import pytest
from helpers import DATA
from tolerance import approx

import campaign
from campaign.readers.notes import Notes
from campaign.readers.tables.targets import read_targets

CASES = DATA.parent / "cases" / "inputs"
pytestmark = [
    pytest.mark.skipif(not CASES.exists(), reason=f"the cases are not in {CASES}"),
    pytest.mark.slow,
]


def cases(*patterns):
    folders = [folder for pattern in patterns for folder in sorted(CASES.glob(pattern))]
    return pytest.mark.parametrize("case", folders, ids=lambda folder: folder.name)


@cases("par-*", "noise-*")
def test_the_reduced_chi2(case, pint_offline):
    data = [path for path in case.iterdir() if path.suffix in (".par", ".tim", ".csv")]
    found = campaign.inspect(data, noise=list(case.glob("noise.json")))
    right = (case / "EXPECT.md").read_text(encoding="utf-8").partition("\nRight:")[2]
    chi2 = float(re.search(r"reduced χ² = (\d+\.\d+)", right)[1])
    assert found.reduced_chi2.item() == approx(chi2, abs=0.0075)


@cases("distances-*")
def test_distances_are_those_of_the_twin(case):
    (given,) = (path for path in case.iterdir() if path.suffix in (".json", ".txt"))
    found, twin = (
        campaign.inspect(case / "toas.csv", distances=path)
        for path in (given, case / "twin" / "distances.csv")
    )
    for name in ("distance", "distance_error", "distance_method"):
        assert found[name].equals(twin[name])


@cases("targets-*")
def test_targets_are_those_of_the_twin(case):
    found, twin = (
        read_targets(next(folder.glob("galaxies.*")), Notes()).rows
        for folder in (case, case / "twin")
    )
    for row, expected in zip(found, twin, strict=True):
        assert row.name == expected.name
        for own, wanted in zip(astuple(row.target), astuple(expected.target), strict=True):
            assert own == (None if wanted is None else approx(wanted, rel=1e-12))
