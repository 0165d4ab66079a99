"""The cases about noise keys, noise files, ECORR and wideband TOAs give their right values."""

import pytest
from file_cases import assert_right, needs_cases, search_case
from noise_inputs import grave

pytestmark = [needs_cases, pytest.mark.slow]


@pytest.mark.parametrize(
    "case",
    [
        "ecorr-across-backends",
        "noise-b-name-for-j-pulsar",
        "noise-basis-ecorr-keys",
        "noise-chromatic-and-group-keys",
        "noise-files-share-a-key",
        "noise-nested-json",
        "wideband-feather",
    ],
)
def test_the_right_values(case, tmp_path, client):
    if case == "ecorr-across-backends":
        pytest.importorskip("pint")
    found = search_case(case, tmp_path / "out", client)
    assert_right(case, found)
    notes = found.notes.splitlines()
    assert bool(grave(notes)) == (case == "wideband-feather")  # its file gives no DMX values
    if case == "noise-files-share-a-key":
        unused = " ".join(note for note in notes if "not used" in note)
        assert "n_earth" in unused and "nmodel" in unused
