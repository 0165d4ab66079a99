"""The small inputs that other arrays' files and bug reports gave, each with its right values.

A case is a folder whose EXPECT.md gives a command line and the values of a dense-covariance solve.
The cases are not part of this project, so their tests are skipped where they are not at hand.
"""

import re
import shlex

import pytest
from helpers import DATA, read
from tolerance import approx

import campaign
from campaign.planning.pulsar_array import build
from campaign.planning.schema import ArrayTable
from tasks.inference import spectrum
from tasks.reduction.basis import Basis
from tasks.store.inputs import load_notes
from tasks.store.reader import Store

CASES = DATA.parent / "cases" / "files"
BAND = (1e-8, 6e-8)

pytestmark = [
    pytest.mark.skipif(not CASES.exists(), reason=f"the cases are not in {CASES}"),
    pytest.mark.slow,
]


def check_case(case):
    """Asserts that the first pulsar has the case's "Right" values, and returns the notes."""
    expected = (CASES / case / "EXPECT.md").read_text(encoding="utf-8")
    command = re.search(r"pta-campaign search (.*?) --out", expected)[1]
    data, _, noise = command.partition(" --noise ")
    files = [str(CASES / case / name) for name in shlex.split(data)]
    array = ArrayTable(files=files, noise=[str(CASES / case / noise)] if noise else None)
    pulsars, notes = build(array)
    basis = Basis.from_pulsars(pulsars, BAND)
    f_gw = spectrum.frequencies(basis)
    two_fp = 2 * spectrum.fp_spectrum(basis, f_gw)[:, 0]

    right = expected.partition("\nRight:")[2]
    ends = re.search(r"2Fp = (\S+) at 10 nHz and (\S+) at 60 nHz", right).groups()
    assert two_fp[[0, -1]] == approx([float(each) for each in ends], abs=0.0075)
    chi2 = re.search(r"reduced χ² = (\d+\.\d+)", right)[1]
    assert basis.reduced_chi2[0] == approx(float(chi2), abs=0.0075)
    if peak := re.search(r"largest (\S+) at (\S+) nHz", right):
        assert two_fp.max() == approx(float(peak[1]), abs=0.075)
        assert 1e9 * f_gw[two_fp.argmax()] == approx(float(peak[2]), abs=0.0075)
    return notes


@pytest.mark.parametrize(
    ("case", "said"),
    [
        ("ecorr-across-backends", ""),
        ("name-with-telescope-suffix", ""),
        ("par-binary-t2", "T2 is converted to ELL1"),
        ("par-repeated-line", ""),
        ("par-tcb-without-units-line", "converted to TDB"),
        ("par-track-without-pulse-numbers", "TRACK -2"),
        ("par-units-tcb", "converted to TDB"),
        ("table-general2-closing-line", ""),
        ("tim-addsat-flag", ""),
        ("tim-command-leaks-from-include", "EFAC in S0.tim"),
        ("tim-comment-without-space", "12 by a C"),
        ("tim-end-in-include", "1 by END"),
        ("tim-flag-without-value", "-late"),
        ("tim-jump-lines", "between JUMP lines"),
    ],
)
def test_a_case_gives_its_right_values(case, said, pint_offline):
    assert said in "\n".join(check_case(case))


@pytest.mark.parametrize(
    "case", ["b-name-for-j-pulsar", "basis-ecorr-keys", "chromatic-and-group-keys", "nested-json"]
)
def test_every_key_of_a_noise_file_is_used(case):
    assert "not used" not in "\n".join(check_case(f"noise-{case}"))


def test_noise_files_that_share_a_key():
    notes = check_case("noise-files-share-a-key")
    unused = " ".join(note for note in notes if "not used" in note)
    assert "n_earth" in unused and "nmodel" in unused


def test_a_wideband_feather():
    assert "agree with zero" in "".join(check_case("wideband-feather"))


def test_a_pulsar_and_its_telescopes_parts_count_once(client, tmp_path):
    home = CASES / "one-pulsar-two-j-names"
    alone = Basis.from_pulsars(read(home / "*.feather")[0], BAND)
    two_fp = 2 * spectrum.fp_spectrum(alone, spectrum.frequencies(alone))
    assert two_fp.sum(axis=1).max() == approx(142.1, abs=0.06)

    options = {"band": ["10nHz", "60nHz"], "statistic": "fp", "background": "none", "restarts": 1}
    options |= {"null": 200, "bundle": 100, "client": client, "report": False, "quiet": True}
    campaign.search([home / "*.feather", home / "quiet"], tmp_path, **options)
    assert campaign.open(tmp_path, "spectrum").sizes["pulsar"] == 4
    notes = "\n".join(load_notes(Store.find(tmp_path)))
    assert "J0412-3150 (J0412-3150ao), J0412-3150 (J0412-3150gbt)" in notes
    verdict = campaign.open(tmp_path, "verdict")
    assert not verdict.detected
    assert verdict.false_alarm_probability.max() == approx(0.63, abs=0.1)  # 200 slides
