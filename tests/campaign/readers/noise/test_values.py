"""Which pulsar takes which noise values, from files of every shape and from `--set`."""

import json

import numpy as np
import pytest
from noise_inputs import NAME, named, observations, read, read_with, save

from campaign import InputError
from campaign.planning.digests import digest
from campaign.planning.pulsar_array import build
from campaign.planning.schema import ArrayTable

OTHER = "J2010-4400"
VALUES = {"PDFB_20CM_efac": 1.5, "red_noise_log10_A": -13.5, "red_noise_gamma": 3}
BACKGROUND = {"gw_log10_A": -14.6, "gw_gamma": 3.2}


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two")
    later = observations(1)
    later["toas"] = later["toas"] + 1e8
    return save(folder / "a.feather"), save(folder / "b.feather", later, OTHER, phi=5.3)


def written(folder, files):
    for name, content in files.items():
        (folder / name).write_text(content if isinstance(content, str) else json.dumps(content))
    return [folder / name for name in files]


@pytest.mark.parametrize(
    "files",
    [
        {"n.json": {NAME: VALUES, OTHER: {"efac": 2}}},
        {"n.json": {NAME: named(VALUES)}},
        {"n.json": {"noise": {"pulsars": {NAME: VALUES}}}},
        {"n.json": {NAME: {"PDFB_20CM": {"efac": 1.5}, "rn": {"log10_A": -13.5, "gamma": 3}}}},
        {"n.json": {NAME: {"efac": {"PDFB_20CM": 1.5}, "log10_A": -13.5, "gamma": 3}}},
        {f"{NAME}_noise.json": VALUES, f"{OTHER}_noise.json": {"red_components": 4}},
        {"n.json": named(VALUES, f"PSR {NAME.lower().replace('-', '−')}")},
        {"n.json": named(VALUES, NAME[1:])},
        {"a.json": named(VALUES), "b.json": named(VALUES)},
        {f"{NAME}.txt": "TNEF -group PDFB_20CM 1.5\nTNRedAmp -1.35D1 # fitted\nTNRedGam 3"},
        {f"{NAME}.par": "F0 100 1\nEFAC -group PDFB_20CM 1.5 0\nTNREDAMP -13.5\nTNREDGAM 3"},
    ],
    ids=range(11),
)
def test_shapes_of_noise_files(paths, tmp_path, files):
    pulsars, _notes = read(paths, written(tmp_path, files))
    assert digest(pulsars[0]) == digest(read_with(paths[0], named(VALUES))[0])
    assert not pulsars[1].processes


def test_a_data_files_own_dictionary_may_be_nested_and_hold_other_pulsars(paths, tmp_path):
    path = save(tmp_path / "p.feather", noisedict={NAME: VALUES, OTHER: {"efac": 2}})
    (pulsar,), _notes = read([path])
    assert digest(pulsar) == digest(read_with(paths[0], named(VALUES))[0])


def test_keys_of_another_pulsar_are_not_taken(paths):
    values = named(VALUES, f"{NAME}A") | named(VALUES, f"{NAME}gbt")
    pulsar, notes = read_with(paths[0], values)
    assert not pulsar.processes and any("belong to no pulsar" in note for note in notes)


@pytest.mark.parametrize(
    ("files", "words"),
    [({"n.json": VALUES}, "names no pulsar")],
)
def test_a_file_that_is_no_pulsars_is_refused(paths, tmp_path, files, words):
    with pytest.raises(InputError, match=words):
        read(paths, written(tmp_path, files))


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"a.json": named({"efac": 1}), "b.json": named({"efac": 2})}, "b.json .* 1 before, in"),
        ({"a.json": f'{{"{NAME}_efac": 1, "{NAME}_efac": 2}}'}, "Keep one"),
        ({"a.json": BACKGROUND, "b.json": {"gw_gamma": 4}}, "gw_gamma = 4"),
        ({f"{NAME}.txt": "efac 1\nTNEF -f UWL"}, "row 2"),
        ({f"{NAME}.txt": "efac-UWL 1,5"}, "row 1"),
        ({f"{NAME}.txt": " \n"}, "is empty"),
    ],
    ids=range(6),
)
def test_contradictions_and_broken_lines_are_refused(paths, tmp_path, files, words):
    with pytest.raises(InputError, match=words):
        read(paths, written(tmp_path, files))


def test_each_pulsars_file_gives_its_own_solar_wind_and_background(paths, tmp_path):
    files = {
        f"{number}.json": named(VALUES, name) | {"n_earth": number, "gw_log10_A": -14 - number}
        for number, name in enumerate([NAME, OTHER, "J0000+0000"])
    }
    pulsars, _notes = read(paths, written(tmp_path, files))
    assert [pulsar.delays[0].density for pulsar in pulsars] == [0, 1]
    backgrounds = [pulsar.processes[-1] for pulsar in pulsars]
    assert [(each.name, each.log10_amplitude) for each in backgrounds] == [
        ("own background", -14),
        ("own background", -15),
    ]


@pytest.mark.parametrize(
    ("values", "gamma"),
    [
        (BACKGROUND, 3.2),
        ({"crn_log10_A": -14.6, "crn_gamma": 3.2}, 3.2),
        (named(VALUES) | {"gw_crn_log10_A": -14.6}, 13 / 3),
    ],
)
def test_a_background_is_the_common_process_on_the_arrays_span(paths, tmp_path, values, gamma):
    pulsars, _ = read(paths, written(tmp_path, {"n.json": values}))
    (common,) = {pulsar.processes[-1] for pulsar in pulsars}
    assert (common.name, common.log10_amplitude, common.gamma) == ("common", -14.6, gamma)
    assert common.span == pulsars[1].toas.max() - pulsars[0].toas.min()


def test_the_common_flag_replaces_the_files_common_process(paths, tmp_path):
    noise = [str(each) for each in written(tmp_path, {"n.json": BACKGROUND})]
    array = ArrayTable(files=[str(paths[0])], noise=noise, common={"log10_amplitude": -15})
    (pulsar,), notes = build(array)
    assert [each.log10_amplitude for each in pulsar.processes] == [-15]
    assert any("--common replaces" in note for note in notes)


@pytest.mark.parametrize(
    ("before", "overrides", "after"),
    [
        (VALUES, {"rn_gamma": 4}, VALUES | {"red_noise_gamma": 4}),
        (VALUES, {"TNRedC": 7}, VALUES | {"red_components": 7}),
        (VALUES | {"PDFB_20CM_efac": np.nan}, {"PDFB_20CM_efac": 1.5}, VALUES),
        ({"f:UWL_efac": 2}, {"UWL_efac": 3}, {"UWL_efac": 3}),
        ({"efac": 2}, {"UWL_sbA_efac": 3}, {"efac": 2, "UWL_sbA_efac": 3}),
        ({"log10_equad": -6}, {"log10_tnequad": -7}, {"log10_equad": -7}),
    ],
    ids=range(6),
)
def test_an_override_replaces_the_value_of_its_meaning(paths, before, overrides, after):
    pulsar, notes = read_with(paths[0], named(before), **named(overrides))
    assert digest(pulsar) == digest(read_with(paths[0], named(after))[0])
    assert any("--set" in note for note in notes)


def test_an_override_keeps_a_data_files_other_values(tmp_path):
    path = save(tmp_path / "p.feather", noisedict=named(VALUES) | BACKGROUND)
    (pulsar,), _ = read([path], gw_gamma=5.0, **named({"red_noise_gamma": 4}))
    assert [each.gamma for each in pulsar.processes] == [4, 5]


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        (f"{OTHER}_efac", 1, "names no pulsar of the data"),
        ("efac", 1, "names no pulsar of the data"),
        (f"{NAME}_efax", 1, "is not a noise key"),
        (f"{NAME}_PDFB_21CM_efac", 1, "matches no TOA"),
        (f"{NAME}_dm_gp_components", 9, "would change nothing"),
        (f"{NAME}_dmexp_t0", 55000, "would change nothing"),
        (f"{NAME}_dmefac", 2, "would change nothing"),
        (f"{NAME}_efac", -1, "--set: .* must be a number"),
    ],
)
def test_an_override_that_matches_nothing_is_refused(paths, key, value, words):
    with pytest.raises(InputError, match=words):
        read_with(paths[0], named(VALUES), **{key: value})
