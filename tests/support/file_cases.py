"""The small inputs that other arrays' files and bug reports gave, each with its right values.

A case is a folder whose EXPECT.md gives a command line and the values of a dense-covariance solve.
The cases are not part of this project, so their tests are skipped where they are not at hand.
"""

import re
import shlex
from dataclasses import dataclass

import numpy as np
import pytest
from helpers import DATA
from tolerance import approx

import campaign
from campaign.findings.folder import Findings
from tasks.store.inputs import load_notes

CASES = DATA.parent / "cases" / "files"
BAND = ["10nHz", "60nHz"]

needs_cases = pytest.mark.skipif(not CASES.exists(), reason=f"the cases are not in {CASES}")


@dataclass(frozen=True)
class Found:
    """What a search found. Arrays have the pulsars along their last axis."""

    pulsars: list[str]
    f_gw_nhz: np.ndarray
    two_fp: np.ndarray
    reduced_chi2: np.ndarray
    notes: str


def search(data, out, client, **options):
    """Search for Fp from 10 to 60 nHz, as every case does. `options` are `campaign.search`'s."""
    options = {"band": BAND, "statistic": "fp", "null": 1, "restarts": 1} | options
    options.setdefault("background", "none")
    campaign.search(data, out, client=client, report=False, quiet=True, **options)
    spectrum = campaign.open(out, "spectrum")
    findings = Findings.of(out)
    return Found(
        pulsars=spectrum.pulsar.values.tolist(),
        f_gw_nhz=1e9 * spectrum.f_gw.values,
        two_fp=2 * spectrum.fp.values,
        reduced_chi2=campaign.open(out, "verdict").reduced_chi2.values,
        notes="\n".join(load_notes(findings.store)),
    )


def search_case(case, out, client, **options):
    """Search the data and the noise files that the case's command line names."""
    command = re.search(r"pta-campaign search (.*?) --out", _expectation(case))[1]
    data, _, noise = command.partition(" --noise ")
    if noise:
        options = {"noise": CASES / case / noise} | options
    return search([CASES / case / name for name in shlex.split(data)], out, client, **options)


def assert_right(case, found):
    """The first pulsar has the case's "Right" values, to the digits given there."""
    right = _expectation(case).partition("\nRight:")[2]
    two_fp = found.two_fp[:, 0]
    ends = re.search(r"2Fp = (\S+) at 10 nHz and (\S+) at 60 nHz", right).groups()
    assert two_fp[[0, -1]] == approx([float(each) for each in ends], abs=0.0075)
    chi2 = re.search(r"reduced χ² = (\d+\.\d+)", right)[1]
    assert found.reduced_chi2[0] == approx(float(chi2), abs=0.0075)
    if peak := re.search(r"largest (\S+) at (\S+) nHz", right):
        assert two_fp.max() == approx(float(peak[1]), abs=0.075)
        assert found.f_gw_nhz[two_fp.argmax()] == approx(float(peak[2]), abs=0.0075)


def _expectation(case):
    return (CASES / case / "EXPECT.md").read_text(encoding="utf-8")
