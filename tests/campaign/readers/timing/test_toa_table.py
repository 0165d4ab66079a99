"""Tables of TOAs as tempo2 prints them, and lost phase in them, where no period is given."""

import numpy as np
import pytest

from campaign import InputError
from campaign.readers.data import read_data
from campaign.readers.notes import Notes
from campaign.readers.timing.toa_table import read_toa_table

HEADER = "pulsar ra_deg dec_deg mjd residual_s error_us"
DAYS = 55000 + 20.0 * np.arange(100)
NOISE = np.random.default_rng(0).normal(0, 1e-6, 100)
START, FINISH = "Starting general2 plugin", "Finished general2 plugin"
BANNER = ["This program comes with ABSOLUTELY NO WARRANTY.", "WARNING [CLK4]: 2 of 100 TOAs"]


def rows(name="A", ra=10, residuals=NOISE):
    return [f"{name} {ra} 5 {day} {each} 1" for day, each in zip(DAYS, residuals, strict=True)]


def table(tmp_path, lines):
    (tmp_path / "t.dat").write_text("\n".join(lines))
    return tmp_path / "t.dat"


@pytest.mark.parametrize(
    "lines",
    [
        [*BANNER * 150, START, HEADER, *rows(), *rows("B", 50), FINISH, *BANNER],
        [HEADER, *BANNER, START, *rows(), FINISH, *BANNER, START, *rows("B", 50), FINISH],
        [START, HEADER, *rows(), FINISH, START, HEADER, *rows("B", 50), FINISH],
        [START, HEADER, *rows(), FINISH, *rows("B", 50)],
    ],
    ids=["one run", "header first", "two runs", "rows appended"],
)
def test_what_tempo2_prints_around_a_table_is_passed_over(tmp_path, lines):
    timings = read_toa_table(table(tmp_path, lines), Notes())
    assert [timing.name for timing in timings] == ["A", "B"]
    assert all(np.array_equal(timing.residuals, NOISE) for timing in timings)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("The end", "row 102: 2 values under 6 columns, in “The end”"),
        (HEADER.replace("_s", "_us"), "row 102: a second header"),
    ],
)
def test_any_other_line_in_a_table_is_refused(tmp_path, line, words):
    with pytest.raises(InputError, match=words):
        read_toa_table(table(tmp_path, [HEADER, *rows(), line]), Notes())


def test_a_tables_flags_follow_their_rows_and_name_the_backend(tmp_path):
    lines = [f"{row} S{k % 2}" for k, row in enumerate(rows())]
    (timing,) = read_toa_table(table(tmp_path, [f"{HEADER} flag_sys", *lines[::-1]]), Notes())
    assert timing.flags["sys"].tolist() == timing.backends.tolist() == ["S0", "S1"] * 50


@pytest.mark.parametrize(("turns", "power"), [(3.3, 1), (4567.8, 1), (1.5, 4)])
def test_residuals_that_wrap_round_a_period_stop_the_run(tmp_path, turns, power):
    wrapped = 4e-3 * ((turns * np.linspace(0, 1, 100) ** power + 0.5) % 1 - 0.5)
    with pytest.raises(InputError, match=r"phase is lost in A.*--exclude A"):
        read_data([str(table(tmp_path, [HEADER, *rows(residuals=wrapped)]))], [], None, Notes())


@pytest.mark.parametrize(
    "residuals",
    [
        2e3 * NOISE,
        4e-3 * np.sin(DAYS / 7),
        2e-6 * (DAYS - 55000),
        NOISE + 4e-3 * (DAYS == 55500),
        NOISE + 4e-3 * (DAYS > 55500),
    ],
    ids=["white", "sinusoid", "drift", "outlier", "step"],
)
def test_large_residuals_of_other_kinds_do_not(tmp_path, residuals):
    path = table(tmp_path, [HEADER, *rows(residuals=residuals)])
    assert np.ptp(read_data([str(path)], [], None, Notes())[0].residuals) > 1e-3
