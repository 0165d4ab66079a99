"""Tables of targets."""

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from tolerance import approx

from campaign.readers.notes import Notes
from campaign.readers.tables.targets import read_targets
from tasks.errors import InputError

HEADER = "name,ra_deg,dec_deg,f_gw_nhz"


def read(tmp_path, *lines):
    (tmp_path / "t.csv").write_text("\n".join(lines), encoding="utf-8")
    notes = Notes()
    return read_targets(tmp_path / "t.csv", notes), notes.lines()


@pytest.mark.parametrize(
    "header", ["name;RA (J2000);dec;f_gw_nhz", "Name;RA (deg);Dec (deg);f_gw [nHz]"]
)
@pytest.mark.parametrize(
    "place",
    [
        "02:23:11.5;-00:59:30",
        "02h23m11.5s;−00°59′30″",
        "2 23 11,5;-0 59 30",
        "35d47m52.5s;-0d59.5m",
        "02h23m11.5;-00:59:30",
    ],
)
def test_sexagesimal_positions_are_astropys(tmp_path, header, place):
    ((row,),) = read(tmp_path, header, f"3C 66B;{place};60")[0][1:]
    known = SkyCoord("02h23m11.5s", "-00d59m30s")
    assert (row.target.ra, row.target.dec) == approx((known.ra.rad, known.dec.rad))


def test_periods_errors_and_redshifts_are_converted(tmp_path):
    header = f"{HEADER},f_gw_error_nhz,orbital_period_yr,orbital_period_error_yr,distance_mpc,z,mag"
    listed, notes = read(
        tmp_path, header, "a,10,20,60,2,,,94.5,-0.001,3", "b,10,20,,,1.05,0.03,,0.1,", "c,-10,20,5"
    )
    a, b, c = (row.target for row in listed.rows)
    assert (a.f_gw, a.f_gw_error, a.distance) == approx((60e-9, 2e-9, 94.5))
    assert (b.f_gw * 1e9, b.f_gw_error * 1e9) == approx((60.358, 1.7245), rel=1e-4)
    assert b.distance == approx(475.8, rel=1e-3)
    assert (c.distance, c.f_gw_error, c.ra) == (None, 0, approx(np.radians(350)))
    assert notes[-1].endswith("not used: mag.")


def test_names_stay_as_they_were_typed(tmp_path):
    names = ["007", "1e5", "PSR j1", "=1+1", "<b>α</b>", "a, b", "NaN"]
    listed, _ = read(tmp_path, HEADER, *(f'"{name}",1,2,3' for name in names))
    assert [row.name for row in listed.rows] == names


@pytest.mark.parametrize(
    ("columns", "row", "message"),
    [
        ("", ",1,2,3", "name is blank"),
        ("", "good,1,2,4", "row 2 is named good too"),
        ("", "a,1,91,3", "beyond a pole"),
        ("", "a,25:00:00,2,3", "beyond a full turn"),
        ("", "a,02:61:00,2,3", "60 or more"),
        ("", "a,1,02h00m00s,3", "in hours"),
        ("", "a,,2,3", "ra_deg is blank"),
        ("", "a,1,2,", "give either"),
        ("", "a,1,2,0", "zero or negative"),
        ("", "a,1,2,nan", "finite number"),
        (",period_days", "a,1,2,3,400", "give either"),
        (",f_gw_error_nhz", "a,1,2,3,-1", "negative"),
        (",distance_mpc", "a,1,2,3,0", "distance must lie"),
        (",redshift", "a,1,2,3,-0.001", "redshift must be"),
    ],
)
def test_a_bad_row_is_refused_with_its_number(tmp_path, columns, row, message):
    with pytest.raises(InputError, match=f"row 3: .*{message}"):
        read(tmp_path, HEADER + columns, "good,1,2,3", row)


def test_a_number_needs_a_unit(tmp_path):
    with pytest.raises(InputError, match=r"row 3: ra is not sexagesimal.* ra_deg"):
        read(tmp_path, "name,ra,dec_deg,f_gw_nhz", "a,1:02:03,2,3", "b,35.8,2,3")
    with pytest.raises(InputError, match="f_gw has no unit"):
        read(tmp_path, "name,ra_deg,dec_deg,f_gw", "b,35.8,2,3")


def test_a_frequency_that_may_lie_outside_the_band_is_refused(tmp_path):
    listed, _ = read(tmp_path, f"{HEADER},f_gw_error_nhz", "a,1,2,10,1", "b,1,2,19,1")
    listed.check_band((5e-9, 23e-9))
    with pytest.raises(InputError, match="row 3: 19 ± 3 × 1 nHz is not within the band"):
        listed.check_band((5e-9, 20e-9))
