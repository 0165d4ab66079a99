"""Tables as people really save them."""

import numpy as np
import pytest
from helpers import read, small
from tolerance import approx

from campaign import InputError
from campaign.planning import digests
from campaign.planning.drafting import draft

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
        CLEAN.replace("residual_us", "Residual (µs)").replace("-", "–").encode("cp1252"),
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
    ids=range(16),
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
    assert pulsar.design.shape[1] == 3 and "`spin`" in notes and "given noise is white" in notes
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
