"""The spellings of a pulsar's name, and its B and J names."""

import numpy as np
import pytest
from astropy.coordinates import FK4, SkyCoord

from campaign.readers.names import angle_between, j2000_position, other_names, precess
from campaign.readers.notes import Notes
from campaign.readers.text import pulsar_name

HERE = (1.1, -0.55)
B0329 = SkyCoord("03h32m59.4s", "+54d34m43s")
J2000 = (B0329.ra.rad, B0329.dec.rad)
B1950 = (B0329.transform_to(FK4()).ra.rad, B0329.transform_to(FK4()).dec.rad)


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
        ("B1937+21ao", HERE, "J1939+2134ao"),
        ("J1824-2452A", HERE, "B1821-24"),
    ],
)
def test_b_and_j_names_are_matched(name, place, other):
    assert other in other_names(name, *place)


def test_a_position_that_the_name_does_not_spell_gives_no_other_name():
    assert other_names("J0332+5434", *HERE) == ()


@pytest.mark.parametrize("given", [B1950, J2000])
def test_a_b_pulsars_position_is_that_of_j2000(given):
    assert angle_between(j2000_position("B0329+54", *given, None, Notes()), J2000) < 2e-5
    track = B0329.cartesian.xyz.value[None]
    assert angle_between(j2000_position("B0329+54", *given, track, Notes()), J2000) < 1e-12
