"""The arrays' own files, where they are at hand. None of them is part of this project."""

import shutil

import numpy as np
import pytest
from helpers import DATA, needs_data
from tolerance import approx

import campaign
from campaign.readers.data import read_data
from campaign.readers.notes import Notes
from tasks.inference import spectrum
from tasks.reduction.basis import Basis

pytestmark = [needs_data, pytest.mark.slow]


@pytest.mark.parametrize(
    ("release", "noise", "reduced_chi2"),
    [
        (
            "ppta-dr3",
            "**/*_noise.json",
            {"J1446-4701": 0.99, "J1741+1351": 0.99, "J1832-0836": 0.98},
        ),
        ("inpta-dr2", None, {"J0030+0451": 0.96}),
        ("mdc2-g2d3", "*.json", {"J0030+0451": 0.99, "J1744-1134": 1.04, "J1909-3744": 1.59}),
    ],
)
def test_pairs_are_read_as_published(release, noise, reduced_chi2, pint_offline, tmp_path):
    home = shutil.copytree(
        DATA / "partim" / release, tmp_path / release, copy_function=shutil.copyfile
    )
    for par in home.glob("*.par"):
        par.write_text(par.read_text().replace("DE436", "DE440"))
    found = campaign.inspect(home, noise=noise and sorted(home.glob(noise)))
    assert found.reduced_chi2.to_series().to_dict() == approx(reduced_chi2, abs=0.01)


def test_hdf5_and_feather_files_give_one_spectrum(tmp_path):
    names = ["B1953+29", "J0605+3757", "J1911+1347"]
    noise = [str(DATA / "ng15-noise" / "15yr_wn_dict.json")]
    found = []
    for pattern in ("ng15-hdf5/{}.hdf5", "ng15/*{}.feather"):
        paths = [str(DATA / pattern.format(name)) for name in names]
        basis = Basis.from_pulsars(read_data(paths, noise, None, Notes()), (2e-9, 1e-7))
        found.append(spectrum.fp_spectrum(basis, np.linspace(2e-9, 1e-7, 200)).sum(axis=1))
    np.testing.assert_allclose(*found, rtol=0.02)
