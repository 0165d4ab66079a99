"""The cases about noise keys, noise files, ECORR and wideband TOAs give their right values."""

import pytest
from file_cases import assert_right, needs_cases, search_case
from noise_inputs import grave

pytestmark = [needs_cases, pytest.mark.slow]


@pytest.mark.parametrize(
    "case", ["b-name-for-j-pulsar", "basis-ecorr-keys", "chromatic-and-group-keys", "nested-json"]
)
def test_noise_files(case, tmp_path, client):
    found = search_case(f"noise-{case}", tmp_path, client)
    assert_right(f"noise-{case}", found)
    assert "not used" not in found.notes


def test_noise_files_that_share_a_key(tmp_path, client):
    found = search_case("noise-files-share-a-key", tmp_path, client)
    assert_right("noise-files-share-a-key", found)
    notes = found.notes.splitlines()
    unused = " ".join(note for note in notes if "not used" in note)
    assert "n_earth" in unused and "nmodel" in unused and not grave(notes)


def test_an_ecorr_across_backends(tmp_path, client):
    pytest.importorskip("pint")
    assert_right("ecorr-across-backends", search_case("ecorr-across-backends", tmp_path, client))


def test_a_wideband_feather(tmp_path, client):
    found = search_case("wideband-feather", tmp_path, client)
    assert_right("wideband-feather", found)
    assert "DMX values of zero" in grave(found.notes.splitlines())
