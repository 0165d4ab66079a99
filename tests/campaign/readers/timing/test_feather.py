"""A feather file's noise values, against a dense covariance, and what replaces or refuses them."""

import json
from dataclasses import replace

import numpy as np
import pyarrow
import pytest
import reference
from helpers import read
from pyarrow import feather
from tolerance import approx

from campaign import InputError
from tasks.noise.power_law import PowerLaw
from tasks.reduction.basis import Basis


def write_feather(path, noise, name="J0000+0000"):
    """Unsorted TOAs of two backends that observe at the same moments; a deficient design matrix."""
    rng = np.random.default_rng(0)
    toas = rng.permutation(
        (55000 + 61.3 * np.repeat(np.arange(20), 5)) * 86400 + np.tile([0, 0.3, 0.6, 0.9, 1.2], 20)
    )
    t = toas - toas.mean()
    columns = {
        "toas": toas,
        "toaerrs": rng.uniform(2e-7, 9e-7, 100),
        "residuals": rng.normal(0, 1e-6, 100),
        "freqs": rng.uniform(700, 1600, 100),
        "backend_flags": rng.choice(["a", "b_c"], 100),
        **{f"Mmat_{k}": column for k, column in enumerate([t**0, t, t**2, 0 * t, 3 * t])},
    }
    about = {
        "name": name,
        "phi": 1.0,
        "theta": 2.0,
        "noisedict": {f"{name}_{k}": v for k, v in noise.items()},
    }
    feather.write_feather(
        pyarrow.table(columns).replace_schema_metadata({"json": json.dumps(about)}), path
    )
    return columns


NOISE = {
    "a_efac": 1.2,
    "a_log10_t2equad": -6.5,
    "a_log10_ecorr": -6.2,
    "b_c_efac": 0.8,
    "b_c_log10_equad": -6.4,
    "b_c_log10_ecorr": -6.0,
    "red_noise_log10_A": -13.5,
    "red_noise_gamma": -3,
    "dm_gp_log10_A": -13.2,
    "dm_gp_gamma": 2,
    "dm_gp_components": 7,
    "cn_4.0_gp_log10_A": -14,
    "cn_4.0_gp_gamma": 1,
    "chrom_components": None,
    "dip_t0": None,
}


def test_the_noise_conventions_against_a_dense_covariance(tmp_path):
    raw = write_feather(tmp_path / "p.feather", NOISE)
    (pulsar,), notes = read(tmp_path / "p.feather")
    a, sigma, toas = raw["backend_flags"] == "a", raw["toaerrs"], raw["toas"]
    white = np.sqrt(np.where(a, 1.2**2 * (sigma**2 + 1e-13), 0.8**2 * sigma**2 + 10**-12.8))
    groups = [
        (mine, (toas // 86400 == day) & (a == mine))
        for day in set(toas // 86400)
        for mine in (True, False)
    ]
    epoch, jitter = np.arange(100) + 100, np.zeros(100)
    for label, (mine, rows) in enumerate(groups):
        together = rows & (toas < toas[rows].min(initial=np.inf) + 1)
        epoch[together], jitter[together] = (
            label,
            (together.sum() > 1) * 10 ** (-6.2 if mine else -6.0),
        )
    span = np.ptp(toas)
    processes = (
        PowerLaw("", -13.5, 3, 30, span),
        PowerLaw("", -13.2, 2, 7, span, 2),
        PowerLaw("", -14, 1, 30, span, 4),
    )
    by_hand = replace(
        pulsar, white=white, epoch=epoch, jitter=jitter, processes=processes, radio_mhz=raw["freqs"]
    )
    basis = Basis.from_pulsars([pulsar], (4e-9, 9e-8))
    for f in (4e-9, 1.7e-8, 9e-8):
        assert basis.fp(basis.observed, f)[0] == approx(
            reference.fp(by_hand, raw["residuals"], f), abs=1e-7
        )
    assert [
        notes.count(words)
        for words in ("read as tnequad", "negative red-noise gamma", "J0000+0000_dip_t0")
    ] == [1, 1, 1]


def test_noise_files_replace_the_files_own_and_gaps_are_reported(tmp_path):
    write_feather(tmp_path / "p.feather", NOISE)
    (tmp_path / "J0000+0000_noise.txt").write_text(
        "efac-a 1.5\njitter_q-a -6\nRN-Amplitude -14\nRN-spectral-index 4\n"
    )
    (tmp_path / "other.json").write_text('{"J9999+9999_x_efac": 1}')
    (pulsar,), notes = read(
        tmp_path / "p.feather",
        tmp_path / "p.feather",
        noise=[tmp_path / "*_noise.txt", tmp_path / "other.json"],
    )
    assert [(b.efac, b.ecorr) for b in pulsar.backends] == [
        (1.5, 1e-6),
        (1, 0),
    ] and pulsar.processes[0].gamma == 4
    for words in (
        "given twice",
        "no EFAC take 1: J0000+0000 b_c",
        "no ECORR",
        "replace all",
        "J9999+9999_x_efac",
    ):
        assert notes.count(words) == 1


@pytest.mark.parametrize(
    ("noise", "words"),
    [
        ({"a_efac": -1}, "a_efac = -1"),
        ({"a_efac": float("nan")}, "a_efac = nan"),
        ({"a_log10_ecorr": 1e-7}, "from -40 to -1"),
        ({"rn_gamma": 3}, "only one of"),
    ],
)
def test_bad_noise_values_are_refused(tmp_path, noise, words):
    write_feather(tmp_path / "p.feather", noise)
    with pytest.raises(InputError, match=words):
        read(tmp_path / "p.feather")
