"""Catalogues of galaxies, as they are saved."""

import numpy as np
import pytest
from tolerance import approx

from campaign.readers.notes import Notes
from campaign.readers.tables import galaxies
from tasks.errors import InputError

ROWS = (
    "123049.41+122328.1 187.7059 12.3911 17.2 -25.38 A\n024240.77-000047.8 40.67 -0.01 14 -25 B\n"
)
HEADER = "name,ra_deg,dec_deg,distance_mpc,log10_black_hole_mass,log10_stellar_mass\n"


def read(tmp_path, text):
    (tmp_path / "galaxies.txt").write_text(text)
    return galaxies.read_galaxies(tmp_path / "galaxies.txt", Notes())


def test_the_2mass_list_is_the_same_with_a_header_and_without(tmp_path):
    names, bare = read(tmp_path, ROWS)
    _, headed = read(tmp_path, "2mass ra_deg dec_deg distance_mpc abs_mag_k name\n" + ROWS)
    assert names == ["A", "B"] and bare.distance.tolist() == [17.2, 14]
    assert all(map(np.array_equal, bare, headed))
    assert bare.log10_mass[1] == approx(8.943 - 0.455, abs=0.005)


def test_each_row_takes_the_best_mass_that_it_has(tmp_path):
    _, found = read(tmp_path, HEADER + "A,1,2,1,9,12\nB,3,4,1,,11\nC,5,6,1,,\n")
    assert found.log10_mass[:2] == approx([9 - 0.455, 8.46 - 0.455], abs=1e-3)
    assert np.isnan(found.log10_mass[2])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,1,2,,9,\n", "needs a distance_mpc or a redshift"),
        ("A,1,2,10,1e9,\n", "log10_black_hole_mass must lie between"),
        ("A,1,2,10,,\nB,1,2,10,,\nC,1,2,10,,\n", "the limit is 2"),
    ],
)
def test_bad_rows_are_refused(tmp_path, monkeypatch, rows, message):
    monkeypatch.setattr(galaxies, "MOST_GALAXIES", 2)
    with pytest.raises(InputError, match=message):
        read(tmp_path, HEADER + rows)
