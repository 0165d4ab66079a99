"""Which files are read, which pulsars are excluded, and what cannot be read at all."""

import pickle
import sys

import numpy as np
import pytest
from helpers import read
from noise_inputs import named, save
from par_tim import TOAS, toa_lines, write_pair

from campaign import InputError
from campaign.readers.data import read_data
from campaign.readers.notes import Notes


def test_what_cannot_be_read_names_its_cause(tmp_path, monkeypatch):
    (tmp_path / "p.pkl").write_bytes(pickle.dumps([1]))
    (tmp_path / "cut.feather").write_bytes(b"ARROW1")
    (tmp_path / "a.par").touch()
    (tmp_path / "a.tim").touch()
    save(tmp_path / "one.feather")
    save(tmp_path / "two.feather", noisedict=named({"efac": 1.2}))
    monkeypatch.setitem(sys.modules, "pint.models", None)
    for names, words in [
        ("p.pkl", "to_feather"),
        ("cut.feather", "cut short"),
        ("a.par", "needs one .tim"),
        ("a.par a.tim", r'pip install "\.\[pint\]"'),
        ("one.feather two.feather", "have the same observations"),
        ("nothing*", "there is no file"),
    ]:
        with pytest.raises(InputError, match=words):
            read(*(tmp_path / name for name in names.split()))


def test_a_tim_file_that_another_includes_needs_no_par_file(tmp_path):
    pytest.importorskip("pint.models")
    write_pair(tmp_path, tim=["INCLUDE part.tim"])
    (tmp_path / "part.tim").write_text("\n".join(["FORMAT 1", *toa_lines()]))
    (pulsar,) = read_data([str(tmp_path)], [], None, Notes())
    assert len(pulsar.toas) == TOAS


def write_table(path, name, ra=10, error=1):
    rows = (f"{name} {ra} 5 {55000 + 30 * k} {np.sin(ra * k):.3f} {error}" for k in range(9))
    path.write_text("\n".join(["pulsar ra_deg dec_deg mjd residual_us error_us", *rows]))


def read_folder(folder, *excluded):
    notes = Notes()
    pulsars = read_data([str(folder)], [], None, notes, excluded=excluded)
    return [pulsar.name for pulsar in pulsars], "\n".join(notes.lines())


def test_a_pulsar_is_excluded_by_either_name_and_even_if_its_file_is_faulty(tmp_path):
    write_table(tmp_path / "a.csv", "J1857+0943")
    write_table(tmp_path / "b.csv", "J0030+0451", ra=50)
    write_table(tmp_path / "J1909-3744_toas.csv", "J1909-3744", ra=90, error=0)
    (tmp_path / "c.par").write_text("PSR J2145-0750")
    (tmp_path / "c.tim").write_text("")
    names, notes = read_folder(tmp_path, "psr b1855+09", "J1909-3744", "J2145-0750")
    assert names == ["J0030+0451"]
    assert "excluded: J1909-3744, J2145-0750, J1857+0943." in notes
    assert notes.count("J1857+0943") == 1


def test_exclusion_settles_a_duplicate_and_refuses_a_wrong_name(tmp_path):
    write_table(tmp_path / "a.csv", "J1857+0943")
    write_table(tmp_path / "b.csv", "B1855+09", error=2)
    assert read_folder(tmp_path, "B1855+09")[0] == ["J1857+0943"]
    with pytest.raises(InputError, match=r"J1857\+0944 names no pulsar.*B1855\+09, J1857\+0943"):
        read_folder(tmp_path, "J1857+0944")
    with pytest.raises(InputError, match="leaves no pulsar"):
        read_folder(tmp_path, "B1855+09", "J1857+0943")


def test_an_excluded_pulsar_takes_its_telescopes_parts_with_it(tmp_path):
    for k, name in enumerate(["B1937+21", "B1937+21ao", "J1939+2134gbt", "J0030+0451"]):
        write_table(tmp_path / f"{k}.csv", name, ra=10 + 10 * k)
    assert read_folder(tmp_path, "B1937+21")[0] == ["J0030+0451"]
