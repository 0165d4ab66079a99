"""The distances of simulated arrays."""

import pytest

from campaign import InputError
from campaign.planning import files, pulsar_array, validation
from campaign.planning.digests import digest
from tasks.signals.pulsar_distance import UNKNOWN, PulsarDistance

TABLE = """pulsar,ra_deg,dec_deg,distance_kpc,distance_error_kpc
own,10,10,2,0.5
no error,20,20,3,
J1909-3744,287,-37,,
blank,40,40,,
"""


def built(with_distances=True, **array):
    campaign = {"array": array, "scenario": {"a": {"realizations": 1}}}
    file = validation.validate(*files.load(campaign, files.Overrides()))
    return pulsar_array.build(file.array, with_distances=with_distances)


@pytest.mark.parametrize("preset", ["paper", "ng15"])
def test_a_preset_takes_the_catalogues_and_keeps_its_digests(preset):
    pulsars, _ = built(preset=preset)
    without, notes = built(False, preset=preset, distances="no such file")
    assert {pulsar.distance.origin for pulsar in pulsars} == {"catalogue"}
    assert {pulsar.distance for pulsar in without} == {None}
    assert [*map(digest, pulsars)] == [*map(digest, without)]
    assert not notes


def test_the_setting_replaces_a_presets_distances():
    pulsars, notes = built(preset="paper", distance="1000 pc", distance_error="0 kpc")
    assert {pulsar.distance for pulsar in pulsars} == {PulsarDistance(1, 0, "gaussian", "[array]")}
    assert not notes


def test_a_tables_own_distances_stand_before_the_setting(tmp_path):
    path = tmp_path / "pulsars.csv"
    path.write_text(TABLE)
    origins = [pulsar.distance.origin for pulsar in built(table=path)[0]]
    assert origins == ["its table", "its table", "catalogue", UNKNOWN.origin]
    pulsars, _ = built(table=path, distance="4 kpc", distance_error="0.1 kpc")
    found = [(pulsar.distance.kpc, pulsar.distance.error_kpc) for pulsar in pulsars]
    assert found == [(2, 0.5), (3, 0.1), (4, 0.1), (4, 0.1)]


def test_every_pulsar_with_the_broad_prior_is_named(tmp_path):
    assert built(isotropic=30)[1][-1].endswith("all 30 pulsars.")
    (tmp_path / "d.csv").write_text("pulsar,distance_kpc\nP00,2")
    note = built(isotropic=30, distances=tmp_path / "d.csv")[1][-1]
    assert "--distances" in note
    assert note.endswith(": " + ", ".join(f"P{k:02d}" for k in range(1, 30)) + ".")


def test_the_table_of_distances_is_found_beside_the_campaign_file(tmp_path):
    (tmp_path / "c.toml").write_text('[array]\ndistances = "d.csv"')
    table, _ = files.load(tmp_path / "c.toml", files.Overrides())
    assert table["array"]["distances"] == str(tmp_path / "d.csv")


@pytest.mark.parametrize(
    ("array", "words"),
    [
        ({"isotropic": 3, "distance": 1}, "needs a unit"),
        ({"isotropic": 3, "distance": "0 kpc"}, "above zero"),
        ({"isotropic": 3, "distance": "1 kpc", "distance_error": "-1 pc"}, "zero or more"),
        ({"files": ["data"], "distance": "1 kpc"}, "only to a simulated array"),
    ],
)
def test_a_bad_setting_is_refused(array, words):
    with pytest.raises(InputError, match=words):
        built(**array)
