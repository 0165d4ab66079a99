"""One pulsar from several arrays: what its data sets share, and what counts only once."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import DATA, needs_data
from noise_inputs import (
    NAME,
    assert_same_matrix,
    covariance,
    named,
    observations,
    read,
    save,
    wideband_observations,
)
from scipy.linalg import block_diag, null_space
from tolerance import approx

from campaign import InputError, inspect
from campaign.planning.digests import digest
from tasks.noise.pulsar import enterprise_keys
from tasks.noise.whitening import Whitener, condense

NORTH = {"PDFB_20CM_efac": 1.5, "CASPSR_40CM_log10_ecorr": -6, "dm_gp_log10_A": -13.2}
NORTH |= {"dm_gp_gamma": 2, "red_noise_log10_A": -13.5, "red_noise_gamma": 3}
SOUTH = {"s_PDFB_20CM_efac": 0.8, "chrom_gp_log10_A": -13.5, "chrom_gp_gamma": 1}
SOUTH |= {"band_noise_low_log10_A": -13, "band_noise_low_gamma": 2}
SOUTH |= {"red_noise_log10_A": -14.5, "red_noise_gamma": 5}


def southern(columns):
    """The same days at another telescope, three hours later."""
    renamed = np.char.add("s_", columns["backend_flags"])
    return columns | {
        "toas": columns["toas"] + 1e4,
        "backend_flags": renamed,
        "flags_group": renamed,
    }


@pytest.fixture
def arrays(tmp_path):
    south = {name: each[40:] for name, each in observations(1).items()}
    for name, columns, noise in (
        ("north", observations(), NORTH),
        ("south", southern(south), SOUTH),
    ):
        (tmp_path / name).mkdir()
        save(tmp_path / name / "p.feather", columns, noisedict=named(noise))
    return [tmp_path / "north", tmp_path / "south"]


def noise_file(arrays, values):
    path = arrays[0].parent / "noise.json"
    path.write_text(json.dumps(values))
    return path


def test_the_stacked_likelihood_is_the_dense_one(arrays):
    (stacked,), notes = read(arrays)
    parts = [read([each])[0][0] for each in arrays]
    (red,) = (each for each in stacked.processes if each.name == "red")
    assert (red.gamma, red.span) == (3, np.ptp(stacked.toas))
    own = [replace(p, processes=tuple(e for e in p.processes if e.name != "red")) for p in parts]
    toas = np.concatenate([each.toas for each in parts])
    lags = 2 * np.pi * (toas[:, None] - toas)[..., None] * red.frequencies()
    dense = block_diag(*map(covariance, own)) + np.cos(lags) @ red.deviations() ** 2
    rest = null_space(block_diag(*(p.design / np.abs(p.design).max(axis=0) for p in parts)).T)

    def wave(pulsar):
        return 1e-6 * np.sin(2e-7 * pulsar.toas)[:, None]

    series = rest.T @ np.column_stack([wave(stacked), np.concatenate([p.residuals for p in parts])])
    short, freedom = condense(stacked, wave)
    assert_same_matrix(short.T @ short, series.T @ np.linalg.solve(rest.T @ dense @ rest, series))
    assert freedom == rest.shape[1]
    assert any(f"{NAME} (north + south)" in note for note in notes)
    assert digest(read(arrays[::-1])[0][0]) == digest(stacked)


def test_wideband_and_narrowband_data_sets_keep_their_own_chi2(arrays):
    columns, about = wideband_observations(2)
    dm_noise = {"dm_gp_log10_A": -13.2, "dm_gp_gamma": 2}
    save(arrays[0] / "p.feather", columns, **about, noisedict=named(dm_noise))
    save(arrays[1] / "p.feather", southern(observations(1)), noisedict=named(dm_noise))

    def chi2(paths):
        (pulsar,), _ = read(paths)
        return np.sum(Whitener(pulsar).whiten(pulsar.residuals) ** 2)

    assert chi2(arrays) == approx(chi2(arrays[:1]) + chi2(arrays[1:]), rel=1e-6)


def test_a_noise_file_reaches_only_the_data_set_that_it_describes(arrays):
    path = noise_file(arrays, named({"PDFB_20CM_efac": 3}))
    keys = enterprise_keys(read(arrays, [path])[0][0])
    assert keys[f"{NAME}_north_PDFB_20CM_efac"] == 3
    assert keys[f"{NAME}_south_s_PDFB_20CM_efac"] == 0.8
    assert f"{NAME}_south_chrom_gp_gamma" in keys and f"{NAME}_north_dm_gp_gamma" not in keys
    (alone,), _notes = read(arrays[1:], [path])
    assert digest(alone) == digest(read(arrays[1:])[0][0])


def test_each_array_may_bring_its_own_noise_file(arrays, tmp_path):
    expected = digest(read(arrays)[0][0])
    files = []
    for folder, values in zip(arrays, (NORTH, SOUTH), strict=True):
        files.append(tmp_path / f"{folder.name}.json")
        files[-1].write_text(json.dumps(named(values)))
    assert digest(read(arrays, files)[0][0]) == expected


def test_the_keys_of_a_stacked_pulsar_are_read_back(arrays):
    (stacked,), _ = read(arrays)
    (again,), _notes = read(arrays, [noise_file(arrays, enterprise_keys(stacked))])
    assert_same_matrix(covariance(again), covariance(stacked), 1e-12)


def test_a_value_must_say_whose_it_is_unless_it_is_shared(arrays):
    with pytest.raises(InputError, match=r"does not say which data set.*_north_dm_gp_gamma"):
        read(arrays, **named({"dm_gp_gamma": 3}))
    changes = {"north_dm_gp_gamma": 3, "s_PDFB_20CM_efac": 2, "red_noise_gamma": 4}
    keys = enterprise_keys(read(arrays, **named(changes))[0][0])
    names = "north_dm_gp_gamma", "south_s_PDFB_20CM_efac", "red_noise_gamma"
    assert [keys[f"{NAME}_{name}"] for name in names] == [3, 2, 4]
    red = noise_file(arrays, named({"red_noise_gamma": 6, "red_noise_log10_A": -15}))
    keys = enterprise_keys(read(arrays, [red])[0][0])
    assert (keys[f"{NAME}_red_noise_gamma"], keys[f"{NAME}_north_PDFB_20CM_efac"]) == (6, 1.5)


def test_one_data_set_can_be_excluded(arrays):
    assert inspect(arrays, exclude=[f"{NAME}:north"]).toas.item() == 120
    with pytest.raises(InputError, match="names no data set"):
        inspect(arrays, exclude=[f"{NAME}:east"])


def reprocessed(columns, rows=slice(None), seconds=0.0, errors=0.0, noise=0.0):
    """The same observations under other backends' names, with another timing solution."""
    rng = np.random.default_rng(9)
    copy = southern(columns) | {"toas": columns["toas"] + seconds}
    copy["freqs"] = columns["freqs"] * (1 + 1e-4)
    copy["toaerrs"] = columns["toaerrs"] * np.exp(errors * rng.normal(size=160))
    copy["residuals"] = columns["residuals"] + noise * columns["toaerrs"] * rng.normal(size=160)
    copy["residuals"] += 1e-8 * np.sin(columns["toas"] / 1e8)
    return {name: each[rows] for name, each in copy.items()}


@pytest.mark.parametrize(
    "changes",
    [{"seconds": 20}, {"seconds": 450}, {"errors": 0.1, "noise": 0.2}, {"rows": slice(5, 7)}],
    ids=["another time scale", "at the site", "another template", "two TOAs"],
)
def test_an_observation_in_two_data_sets_is_refused(arrays, changes):
    copy = reprocessed(observations(), **changes)
    others = southern(observations(1))
    save(arrays[1] / "p.feather", {n: np.concatenate([copy[n], others[n]]) for n in copy})
    with pytest.raises(InputError, match=rf"same observations.* {len(copy['toas'])} TOAs.*:south"):
        read(arrays)


def test_wideband_toas_of_the_same_backend_and_times_are_refused(arrays):
    wide = {name: each[::2] for name, each in observations().items()}
    rng = np.random.default_rng(0)
    wide |= {"freqs": wide["freqs"] * 1.05, "residuals": rng.permutation(wide["residuals"])}
    save(arrays[1] / "p.feather", wide)
    with pytest.raises(InputError, match="same observations"):
        read(arrays)


def test_two_telescopes_may_observe_at_one_time_and_frequency(arrays):
    first, second = observations(), southern(observations(1))
    save(arrays[1] / "p.feather", second | {"toas": first["toas"], "freqs": first["freqs"]})
    assert len(read(arrays)[0][0].toas) == 320


def test_a_toa_that_a_file_repeats_counts_once(tmp_path):
    columns = observations()
    rows = np.r_[0:160, 7, 7, 90]
    twice = save(tmp_path / "twice.feather", {name: each[rows] for name, each in columns.items()})
    (pulsar,), notes = read([twice])
    assert digest(pulsar) == digest(read([save(tmp_path / "once.feather")])[0][0])
    assert f"TOAs that are given twice count once: {NAME} (3)." in notes


@needs_data
def test_two_formats_of_one_release_are_refused():
    feather = next((DATA / "ng15").glob("*J0605+3757*"))
    with pytest.raises(InputError, match=r"same observations.*554 TOAs"):
        read([feather, DATA / "ng15-hdf5" / "J0605+3757.hdf5"])


@needs_data
def test_nanogravs_values_leave_the_eptas_alone():
    epta = DATA / "epta-dr2" / "J1909-3744.feather"
    (pulsar,), _ = read([epta], [DATA / "ng15-noise" / "15yr_wn_dict.json"])
    assert digest(pulsar) == digest(read([epta])[0][0])
