"""The cases of files that are about timing data, names and tables."""

import pytest
from file_cases import CASES, assert_right, needs_cases, search, search_case
from tolerance import approx

import campaign

pytestmark = [needs_cases, pytest.mark.slow]


@pytest.mark.parametrize(
    ("case", "said"),
    [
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
def test_a_case_gives_its_right_values(case, said, client, pint_offline, tmp_path):
    found = search_case(case, tmp_path / "out", client)
    assert_right(case, found)
    assert said in found.notes


def test_a_pulsar_and_its_telescopes_parts_count_once(client, tmp_path):
    home = CASES / "one-pulsar-two-j-names"
    alone = search_case(home.name, tmp_path / "alone", client)
    assert alone.two_fp.sum(axis=1).max() == approx(142.1, abs=0.06)
    data = [home / "*.feather", home / "quiet"]
    found = search(data, tmp_path / "out", client, null=200, bundle=100)
    assert len(found.pulsars) == 4
    assert "J0412-3150 (J0412-3150ao), J0412-3150 (J0412-3150gbt)" in found.notes
    verdict = campaign.open(tmp_path / "out", "verdict")
    assert not verdict.detected
    assert verdict.false_alarm_probability.max() == approx(0.63, abs=0.1)  # 200 slides
