"""HDF5 files as NANOGrav publishes them."""

import h5py
import numpy as np
import pytest
from tolerance import approx

from campaign import InputError
from campaign.readers.data import read_data
from campaign.readers.notes import Notes
from campaign.readers.timing.hdf5 import read_hdf5

DAYS = 55000 + 20.0 * np.arange(100)
NOISE = np.random.default_rng(0).normal(0, 1e-6, 100)


def write_hdf5(path, **changes):
    datasets = {
        "Name": [b"B1855+09"],
        "RAJ": 4.9533700406872905,
        "DECJ": 0.16848685702349775,
        "Pulsar sky position as a function of time": [[0.245145, -0.954668, 0.168858]] * 100,
        "TOAs in seconds": 86400 * DAYS,
        "Residuals": NOISE,
        "TOA uncertainties": np.full(100, 2.0),
        "Design matrix": np.vander(DAYS, 3),
        "Flags/f": [b"L_PUPPI", b""] * 50,
        "Flags/fe": np.full(100, b"430"),
        "Flags/be": np.full(100, b"ASP"),
    }
    with h5py.File(path, "w") as file:
        for name, values in (datasets | changes).items():
            if values is not None:
                file[name] = values
        file["TOA uncertainties"].attrs["units"] = "us"
    return path


def test_an_hdf5_file_with_its_units_flags_and_j2000_position(tmp_path):
    notes = Notes()
    timing = read_hdf5(write_hdf5(tmp_path / "p.h5"), notes)
    assert np.degrees([timing.ra, timing.dec]) == approx([284.4016, 9.7214], abs=1e-3)
    assert timing.backends[:2].tolist() == ["L_PUPPI", "430_ASP"]
    assert set(timing.flags) == {"f", "fe", "be"}
    assert (timing.errors == 2e-6).all()
    assert "B1950" in notes.lines()[0]
    (pulsar,) = read_data([str(write_hdf5(tmp_path / "no suffix"))], [], None, notes)
    np.testing.assert_array_equal(pulsar.residuals, NOISE)
    np.testing.assert_array_equal(pulsar.design, np.vander(DAYS, 3))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"Residuals": None}, "has no 'Residuals'"),
        ({"Residuals": NOISE[:9]}, "9 rows for 100 TOAs"),
        ({"Residuals": [b"x"] * 100}, "does not hold numbers"),
        ({"Residuals": np.where(DAYS == 55020, np.nan, NOISE)}, "row 2.*not a finite number"),
        ({"DECJ": 9.7}, "no valid position"),
    ],
)
def test_a_bad_hdf5_file_is_refused(tmp_path, changes, words):
    with pytest.raises(InputError, match=rf"p\.h5.*{words}"):
        read_hdf5(write_hdf5(tmp_path / "p.h5", **changes), Notes())


def test_an_hdf5_file_that_is_cut_short(tmp_path):
    path = write_hdf5(tmp_path / "p.h5")
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="cut short"):
        read_hdf5(path, Notes())
