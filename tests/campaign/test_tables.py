"""A table keeps every number and every user's text, wherever it is shown."""

import sys

import numpy as np
import pytest

from campaign.findings.digits import rounded
from campaign.report.html import render
from campaign.tables import column, make_table, tables_text, text_columns


@pytest.fixture
def terminal_width(monkeypatch):
    def set_width(columns):
        monkeypatch.setenv("COLUMNS", str(columns))
        monkeypatch.setattr(sys.stdout, "isatty", lambda: True)

    return set_width


def text_table(header, *rows, notes=()):
    return make_table("T", text_columns(header, rows), notes)


def test_a_column_keeps_its_numbers_and_prints_them_in_its_format(recwarn):
    areas = [1234.5678, np.nan]
    table = make_table("T", [column("area", areas, rounded), column("n", [1200, 3], ",d")])
    np.testing.assert_array_equal(table.columns[0], areas)
    assert table.rows == [["1235", "1,200"], ["", "3"]]
    assert not recwarn.list


def test_blank_columns_and_repeated_notes_go_but_repeated_headings_stay():
    table = text_table(["", "paper", "none", "paper"], ["a", "1", "", "2"], notes=["x", "y", "x"])
    assert (table.header, table.rows) == (["", "paper", "paper"], [["a", "1", "2"]])
    assert table.notes == ["x", "y"]
    assert len(text_table(["name", "value"])) == 0


def test_a_pipe_gets_every_row_whole_on_one_line(monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    monkeypatch.setenv("FORCE_COLOR", "1")
    rows = [[f"{row}.{k:08}" for k in range(30)] for row in range(100)]
    lines = tables_text([], [text_table(["value"] * 30, *rows)]).splitlines()
    assert [line.split() for line in lines[3:]] == rows


def test_a_table_goes_on_in_a_second_block_on_a_narrow_terminal(terminal_width):
    table = text_table(["name", "first", "second"], ["a", "1", "2"])
    assert tables_text([], [table]).splitlines()[1] == "name  first  second"
    terminal_width(14)
    lines = tables_text([], [table]).splitlines()
    assert (lines[1], lines[5], lines[7]) == ("name  first", "name  second", "a          2")


def test_a_cell_that_is_wider_than_the_terminal_stays_whole(terminal_width):
    terminal_width(10)
    table = text_table(["name", "value"], ["a", "16.0071 ± 0.0088"])
    assert tables_text([], [table]).endswith("a     16.0071 ± 0.0088")


def test_names_are_no_markup_in_the_terminal_and_wide_letters_stay_aligned():
    table = text_table(["name", "n"], ["s[b]:star:[/]", "1"], ["星", "2"])
    assert tables_text([], [table]).splitlines()[3:] == ["s[b]:star:[/]  1", "星             2"]


def test_names_are_no_markup_in_html():
    table = make_table("<i>", text_columns(["<i>"], [["<i>"]]), ["<i>"])
    page = render("notebook.html", sentences=["<i>"], tables=[table], variables="")
    assert page.count("&lt;i&gt;") == 5 and "<i>" not in page
