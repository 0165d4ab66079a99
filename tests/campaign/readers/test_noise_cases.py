"""The cases about noise keys, noise files, ECORR and wideband TOAs give their right values."""

import pytest
from file_cases import CASES, Found, assert_right, needs_cases, search_case
from noise_inputs import grave

from campaign.planning.pulsar_array import build
from campaign.planning.schema import ArrayTable
from tasks.aggregate import spectra
from tasks.likelihood.basis import Basis

pytestmark = needs_cases


def spectrum_of(case, noise):
    """What a search of the case would store, with no search."""
    array = ArrayTable(files=[str(CASES / case / "J*")], noise=[str(CASES / case / noise)])
    pulsars, notes = build(array)
    basis = Basis.of(pulsars, (1e-8, 6e-8))
    f_gw = spectra.frequencies(basis)
    two_fp = 2 * spectra.fp_spectrum(basis, f_gw)
    names = [pulsar.name for pulsar in pulsars]
    return Found(names, 1e9 * f_gw, two_fp, basis.reduced_chi2, "\n".join(notes), [])


@pytest.mark.parametrize(
    "case", ["b-name-for-j-pulsar", "basis-ecorr-keys", "chromatic-and-group-keys", "nested-json"]
)
def test_noise_files(case):
    found = spectrum_of(f"noise-{case}", "noise.json")
    assert_right(f"noise-{case}", found)
    assert "not used" not in found.notes


def test_noise_files_that_share_a_key():
    found = spectrum_of("noise-files-share-a-key", "noise")
    assert_right("noise-files-share-a-key", found)
    notes = found.notes.splitlines()
    unused = " ".join(note for note in notes if "not used" in note)
    assert "n_earth" in unused and "nmodel" in unused and not grave(notes)


@pytest.mark.slow
def test_an_ecorr_across_backends(tmp_path, client):
    pytest.importorskip("pint")
    assert_right("ecorr-across-backends", search_case("ecorr-across-backends", tmp_path, client))


@pytest.mark.slow
def test_a_wideband_feather(tmp_path, client):
    found = search_case("wideband-feather", tmp_path, client)
    assert_right("wideband-feather", found)
    assert "DMX values of zero" in grave(found.notes.splitlines())
