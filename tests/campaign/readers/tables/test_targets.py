"""Tables of targets."""

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from tolerance import approx

from campaign.planning.drafting import draft
from campaign.readers.notes import Notes
from campaign.readers.tables.targets import read_targets
from tasks.errors import InputError
from tasks.reduction.window import Window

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
    check(listed, "23 nHz")
    with pytest.raises(InputError, match="row 3: 19 ± 3 × 1 nHz is not within the band"):
        check(listed, "20 nHz")


def check(listed, top):
    search = {"band": ["5 nHz", top], "signal": "evolving", "statistic": "avphase"}
    scenario = {"noise": {"snr": 0, "realizations": 1}}
    made = draft({"array": {"isotropic": 3}, "search": search, "scenario": scenario})
    listed.check(made.plan, Window.from_pulsars(made.pulsars, made.plan.band))


def test_a_date_and_a_mass_in_the_sources_frame_are_read(tmp_path):
    header = f"{HEADER},epoch_mjd,z,log10_chirp_mass,log10_chirp_mass_error"
    listed, _ = read(tmp_path, header, "a,1,2,10,52640,1,9,0.3", "b,1,2,10,,,,")
    given, bare = listed.rows
    assert given.target.epoch_mjd == approx(52640)
    assert given.target.log_mass == approx((9.30103, 0.3))
    assert (given.redshift, given.target.distance) == approx((1, 6791.3), rel=1e-4)
    assert (bare.target.epoch_mjd, bare.target.log_mass, bare.redshift) == (None, None, None)
    for row, message in {
        "a,1,2,10,2004.5,1,9,0.3": "not a modified Julian date",
        "a,1,2,10,,1,9,": "needs a log10_chirp_mass_error",
        "a,1,2,10,,,9,0.3": "needs a distance or a redshift",
        "a,1,2,10,,1,1e9,0.3": "between 3 and 13",
        "a,1,2,20,,1,12,0.01": "allow at most",
    }.items():
        with pytest.raises(InputError, match=message):
            check(read(tmp_path, header, row)[0], "23 nHz")


@pytest.mark.parametrize("kind", ["fits", "votable", "ascii.ecsv", "ascii.mrt"])
def test_a_catalogue_is_read_with_its_units(tmp_path, kind):
    columns = {"Name": ["a"], "RAJ2000": [0.5], "DEJ2000": [20.0], "Per": [2.0], "e_Per": [36.525]}
    units = {"RAJ2000": "rad", "DEJ2000": "deg", "Per": "yr", "e_Per": "d"}
    Table(columns, units=units).write(tmp_path / "t.dat", format=kind)
    (row,) = read_targets(tmp_path / "t.dat", Notes()).rows
    target = row.target
    assert (row.name, target.ra, target.dec) == ("a", approx(0.5), approx(np.radians(20)))
    assert (target.f_gw, target.f_gw_error) == approx((1 / 31557600, 0.05 / 31557600))


@pytest.mark.parametrize(
    "lines",
    [
        ["name,ra_deg,dec_deg,period_d,e_period_d"],
        ["name,ra_deg,dec_deg,Period (d),Period d err"],
        ["Source,RAdeg,DEdeg,Per,e_Per", ",,,d,d"],
        ["name,ra,dec,period,period_unc", "name,[deg],[deg],[days],[days]"],
    ],
)
def test_other_names_and_a_row_of_units(tmp_path, lines):
    (row,) = read(tmp_path, *lines, "a,10,20,1000,100")[0].rows
    assert (row.target.f_gw, row.target.f_gw_error) == approx((2 / 864e5, 0.2 / 864e5))


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([f"{HEADER},f_gw_err_hi", "a,10,20,60,1"], "f_gw_err_hi looks like an error of f_gw"),
        ([f"{HEADER},err", "a,10,20,60,1"], "err looks like an error"),
        ([f"{HEADER},epoch", "a,10,20,60,1950"], "looks like an epoch"),
        ([f"{HEADER},distance_ly", "a,10,20,60,1e9"], "distance_ly has no unit that this reads"),
        ([HEADER, ",rad,deg,nHz", "a,1,20,60"], "row 2: the column ra_deg is said to be in rad"),
        ([HEADER, "a\x1b[31m,10,20,60"], "row 2: .* has a control character"),
        ([HEADER, "a,10,20,60", "Total,10,20,60"], "row 3: “Total” sums up"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, lines, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, *lines)
