"""One pulsar counts once, under whatever names it is given."""

import numpy as np
import pytest

from campaign import InputError
from campaign.readers.names import other_names
from campaign.readers.notes import Notes
from campaign.readers.timing.duplicates import distinct
from campaign.readers.timing.timing_data import Timing

HERE = (1.1, -0.55)
J2000 = (0.92934, 0.95258)
B1950 = (0.91274, 0.94963)
"""The positions of B0329+54."""


def timing(name, place=HERE, seed=None, rows=slice(None)):
    rng = np.random.default_rng(seed or list(name.encode()))
    columns = 86400 * (55000 + 30.0 * np.arange(40)), rng.normal(0, 1e-6, 40), np.full(40, 1e-6)
    found = Timing(f"{name}.file", name, *place, *(c[rows] for c in columns), np.full(40, "")[rows])
    found.aliases = other_names(name, *place)
    found.labels = (name,)
    return found


def kept(*timings):
    notes = Notes()
    return [each.name for each in distinct(list(timings), notes)], "\n".join(notes.lines())


@pytest.mark.parametrize(
    "pair",
    [
        (timing("B1855+09"), timing("J1857+0943")),
        (timing("B0329+54", B1950), timing("J0332+5434", J2000)),
        (timing("J1713+0747ao"), timing("J1713+0747gbt")),
        (timing("J1713+0747"), timing("J1713+0747_epta")),
        (timing("J1713+0747"), timing("J1713+07")),
        (timing("J1713+0747"), timing("best pulsar")),
        (timing("J1713+0747", rows=slice(9)), timing("J1713+0747gbt")),
        (timing("J1824-2452"), timing("J1824-2452A")),
        (timing("B0021-72C"), timing("J0023-7204C")),
    ],
    ids=lambda pair: " ".join(each.name for each in pair),
)
def test_two_data_sets_of_one_pulsar_get_one_name(pair):
    first, second = distinct(list(pair), Notes())
    assert first.name == second.name and first.data_set != second.data_set
    assert (first.ra, first.dec) == (second.ra, second.dec)


@pytest.mark.parametrize(
    ("pair", "words"),
    [
        ((timing("P1", seed=1), timing("P2", seed=1, rows=slice(30))), "same observations"),
        ((timing("B1855+09"), timing("J1857+0943", J2000)), "lie 86.5° apart"),
    ],
)
def test_data_sets_that_cannot_be_stacked_are_refused_by_name(pair, words):
    with pytest.raises(InputError, match=f"{words}.*--exclude") as refusal:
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


def test_uncatalogued_names_at_one_position_are_refused():
    with pytest.raises(InputError, match=r"P1 in .* and P2 in .* are at one position"):
        kept(timing("P1"), timing("P2"))
