"""One pulsar counts once, under whatever names it is given."""

import numpy as np
import pytest
from astropy.coordinates import FK4, SkyCoord

from campaign import InputError
from campaign.readers.data import read_data
from campaign.readers.names import angle_between, other_names, precess
from campaign.readers.notes import GRAVE, Notes
from campaign.readers.text import pulsar_name
from campaign.readers.timing.duplicates import distinct
from campaign.readers.timing.timing_data import Timing

HERE = (1.1, -0.55)
B0329 = SkyCoord("03h32m59.4s", "+54d34m43s")
J2000 = (B0329.ra.rad, B0329.dec.rad)
B1950 = (B0329.transform_to(FK4()).ra.rad, B0329.transform_to(FK4()).dec.rad)


def timing(name, place=HERE, seed=None, rows=slice(None)):
    rng = np.random.default_rng(seed or list(name.encode()))
    columns = 86400 * (55000 + 30.0 * np.arange(40)), rng.normal(0, 1e-6, 40), np.full(40, 1e-6)
    found = Timing(f"{name}.file", name, *place, *(c[rows] for c in columns), np.full(40, "")[rows])
    found.aliases = other_names(name, *place)
    return found


def kept(*timings):
    notes = Notes()
    return [each.name for each in distinct(list(timings), notes)], "\n".join(notes.lines())


def test_a_suffix_keeps_its_case():
    texts = ["psr j1713+0747gbt", "J1748−2446ad", "PSR_b1821-24A", "pulsar a"]
    assert [pulsar_name(each) for each in texts] == [
        "J1713+0747gbt",
        "J1748-2446ad",
        "B1821-24A",
        "pulsar a",
    ]


def test_precession_against_astropy():
    assert angle_between(precess(*B1950, 50), J2000) < np.radians(3 / 3600)


@pytest.mark.parametrize(
    ("name", "place", "other"),
    [
        ("J0332+5434", J2000, "B0329+54"),
        ("B0329+54", J2000, "J0332+5434"),
        ("B0329+54", B1950, "J0332+5434"),
        ("B1937+21ao", HERE, "J1939+2134ao"),
        ("J1824-2452A", HERE, "B1821-24"),
    ],
)
def test_b_and_j_names_are_matched(name, place, other):
    assert other in other_names(name, *place)


def test_a_position_that_the_name_does_not_spell_gives_no_other_name():
    assert other_names("J0332+5434", *HERE) == ()


@pytest.mark.parametrize(
    "pair",
    [
        (timing("B1855+09"), timing("J1857+0943", J2000)),
        (timing("B0329+54", B1950), timing("J0332+5434", J2000)),
        (timing("J1713+0747ao"), timing("J1713+0747gbt")),
        (timing("J1713+0747"), timing("J1713+0747_epta")),
        (timing("J1713+0747"), timing("J1713+07")),
        (timing("J1713+0747"), timing("best pulsar")),
        (timing("J1713+0747", rows=slice(9)), timing("J1713+0747gbt")),
        (timing("J1824-2452"), timing("J1824-2452A")),
        (timing("B0021-72C"), timing("J0023-7204C")),
        (timing("P1", seed=1), timing("P2", seed=1, rows=slice(30))),
    ],
    ids=lambda pair: " ".join(each.name for each in pair),
)
def test_two_data_sets_of_one_pulsar_are_refused_by_name(pair):
    with pytest.raises(InputError, match=r"are one pulsar.*--exclude") as refusal:
        kept(*pair)
    assert all(each.name in str(refusal.value) for each in pair)


@pytest.mark.parametrize(
    "names",
    [
        ["J0024-7204C", "J0024-7204D", "J0024-7204aa", "J0024-7204ab"],
        ["J1748-2446A", "J1748-2446ad", "J1748-2446ao"],
        ["B1821-24", "J1824-2452C", "J1824-2452Egbt"],
        ["J0737-3039A", "J0737-3039B"],
    ],
)
def test_the_pulsars_of_a_cluster_stay_distinct_at_one_position(names):
    assert kept(*map(timing, names)) == (names, "")


def test_parts_and_copies_give_way_to_the_whole():
    parts = timing("B1937+21ao", rows=slice(20)), timing("J1939+2134GBT", rows=slice(20, 40))
    copies = timing("J1939+2134", seed=1), timing("B1937+21", seed=1)
    names, notes = kept(*parts, *copies)
    assert names == ["B1937+21"]
    for words in ("(B1937+21ao)", "(J1939+2134GBT)", "count once: B1937+21 (also as J1939+2134)"):
        assert words in notes


def test_uncatalogued_names_at_one_position_are_counted_with_a_warning():
    names, notes = kept(timing("P1"), timing("P2"))
    assert names == ["P1", "P2"]
    assert notes.startswith(GRAVE)


def write_table(path, name, ra=10, error=1):
    rows = (f"{name} {ra} 5 {55000 + 30 * k} {np.sin(ra * k):.3f} {error}" for k in range(9))
    path.write_text("\n".join(["pulsar ra_deg dec_deg mjd residual_us error_us", *rows]))


def read(folder, *excluded):
    notes = Notes()
    pulsars = read_data([str(folder)], [], None, notes, excluded=excluded)
    return [pulsar.name for pulsar in pulsars], "\n".join(notes.lines())


def test_a_pulsar_is_excluded_by_either_name_and_even_if_its_file_is_faulty(tmp_path):
    write_table(tmp_path / "a.csv", "J1857+0943")
    write_table(tmp_path / "b.csv", "J0030+0451", ra=50)
    write_table(tmp_path / "J1909-3744_toas.csv", "J1909-3744", ra=90, error=0)
    (tmp_path / "c.par").write_text("PSR J2145-0750")
    (tmp_path / "c.tim").write_text("")
    names, notes = read(tmp_path, "psr b1855+09", "J1909-3744", "J2145-0750")
    assert names == ["J0030+0451"]
    assert "excluded: J1909-3744, J2145-0750, J1857+0943." in notes
    assert notes.count("J1857+0943") == 1


def test_exclusion_settles_a_duplicate_and_refuses_a_wrong_name(tmp_path):
    write_table(tmp_path / "a.csv", "J1857+0943")
    write_table(tmp_path / "b.csv", "B1855+09", error=2)
    assert read(tmp_path, "B1855+09")[0] == ["J1857+0943"]
    with pytest.raises(InputError, match=r"J1857\+0944 names no pulsar.*B1855\+09, J1857\+0943"):
        read(tmp_path, "J1857+0944")
    with pytest.raises(InputError, match="leaves no pulsar"):
        read(tmp_path, "B1855+09", "J1857+0943")


def test_an_excluded_pulsar_takes_its_telescopes_parts_with_it(tmp_path):
    for k, name in enumerate(["B1937+21", "B1937+21ao", "J1939+2134gbt", "J0030+0451"]):
        write_table(tmp_path / f"{k}.csv", name, ra=10 + 10 * k)
    assert read(tmp_path, "B1937+21")[0] == ["J0030+0451"]
