"""Timing data, noise values and tables as people really save them."""

import json
import pickle
import sys
from dataclasses import replace

import numpy as np
import pyarrow
import pytest
import reference
from helpers import read, small
from pyarrow import feather
from tolerance import approx

from campaign import InputError
from campaign.planning import digests
from campaign.planning.drafting import draft
from tasks.noise.power_law import PowerLaw
from tasks.reduction.basis import Basis

HEADER = "pulsar,ra_deg,dec_deg,mjd,residual_us,error_us"
ROWS = [
    f"{name},{ra},-37.74,{55000.25 + 40 * k},{(k * 7 % 5 - 2) / 4},0.5"
    for name, ra in (("J1909-3744", 287.45), ("B", 10.5))
    for k in range(9)
]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"


def read_text(tmp_path, content):
    (tmp_path / "toas.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return {pulsar.name: digests.digest(pulsar) for pulsar in read(tmp_path / "toas.csv")[0]}


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ", ").upper(),
        CLEAN.lower().replace("\nb,", "\nB,"),
        "Résidus, 2026\n# made by hand\n\n".encode("cp1252") + CLEAN.encode(),
        "# " + CLEAN,
        CLEAN.replace("\n", "\n,,,,,\n\n"),
        CLEAN.replace("-", "−"),
        CLEAN.replace("J1909", "PSR J1909", 3),
        CLEAN.replace("residual_us", "Residual (µs)"),
        "\n".join([HEADER, *reversed(ROWS)]),
        "\n".join(
            ",".join(f'"{cell}"' for cell in line.split(",")) + "," for line in CLEAN.splitlines()
        ),
    ],
    ids=range(15),
)
def test_a_table_as_people_save_it_gives_the_clean_result(tmp_path, content):
    assert read_text(tmp_path, content) == read_text(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("55080.25,0.5,0.5", "55080.25,nan,0.5", "row 4: residual_us is 'nan'"),
        ("55080.25,0.5,0.5", "55080.25,,0.5", "row 4: residual_us is blank"),
        ("55080.25,0.5,0.5", "55080.25,0.5,0", "row 4: the error is zero or negative"),
        ("55080.25,0.5,0.5", "55080.25,0.5,-1", "row 4: the error is zero or negative"),
        ("55080.25,0.5,0.5", "55080.25,0,5,0.5", "row 4: 7 values under 6 columns"),
        ("55080.25,0.5,0.5", '"55,080",0.5,0.5', "decimal mark is ambiguous"),
        ("55080.25", "2455080.75", "row 4: mjd is not a modified Julian date"),
        (
            "287.45,-37.74,55080",
            "207.45,-37.74,55080",
            "row 4: J1909-3744 is not where row 2 puts it",
        ),
        ("error_us", "error", "the column error has no unit"),
        ("dec_deg", "dec_rad", "beyond a pole"),
        ("pulsar,", "star,", "no header row"),
    ],
)
def test_a_bad_table_is_refused_with_its_file_and_row(tmp_path, old, new, words):
    with pytest.raises(InputError, match=r"toas\.csv") as refusal:
        read_text(tmp_path, CLEAN.replace(old, new, 1))
    assert words in str(refusal.value)


def test_units_and_timing_models_of_a_table(tmp_path):
    (tmp_path / "t.csv").write_text(CLEAN.replace("residual_us", "residual_ns"))
    (_, pulsar), notes = read(tmp_path / "t.csv")
    assert (
        pulsar.residuals[0] == -0.5e-9
        and pulsar.white[0] == 0.5e-6
        and pulsar.ra == approx(np.radians(287.45))
    )
    assert pulsar.design.shape[1] == 3 and "`spin`" in notes and "taken to be white" in notes
    assert read(tmp_path / "t.csv", model="none")[0][0].design is None


def test_a_table_of_pulsars_gives_each_its_own_sampling(tmp_path):
    (tmp_path / "p.csv").write_text(
        "name;RA (deg);Dec "
        "(deg);span_yr;cadence_day;white_noise_us;red_log10_amplitude;red_gamma;dm\nA;10,5;20;10;30;0,2;-14;4,33;1\nB;200;-30;;;;;;2\n"
    )
    made = draft(small(array={"table": str(tmp_path / "p.csv"), "cadence": "7 day"}))
    assert [(len(p.toas), p.white[0], len(p.processes)) for p in made.pulsars] == [
        (122, approx(2e-7), 1),
        (255, 1e-8, 0),
    ]
    assert any("dm" in note for note in made.notes) and any(
        "no span" in note for note in made.notes
    )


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
    "dip_t0": 5,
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
    basis = Basis.of([pulsar], (4e-9, 9e-8))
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


def test_what_cannot_be_read_names_its_cause(tmp_path, monkeypatch):
    (tmp_path / "p.pkl").write_bytes(pickle.dumps([1]))
    (tmp_path / "cut.feather").write_bytes(b"ARROW1")
    (tmp_path / "a.par").touch()
    (tmp_path / "a.tim").touch()
    write_feather(tmp_path / "one.feather", {})
    write_feather(tmp_path / "two.feather", NOISE)
    monkeypatch.setitem(sys.modules, "pint.models", None)
    for names, words in [
        ("p.pkl", "to_feather"),
        ("cut.feather", "cut short"),
        ("a.par", "needs one .tim"),
        ("a.par a.tim", r'pip install "\.\[pint\]"'),
        ("one.feather two.feather", "given twice, with different data"),
        ("nothing*", "there is no file"),
    ]:
        with pytest.raises(InputError, match=words):
            read(*(tmp_path / name for name in names.split()))
