"""tim files, as tempo2's readTimfile.C reads them."""

from decimal import Decimal

import pytest

from campaign import InputError
from campaign.readers.notes import Notes
from campaign.readers.partim.tim_file import read_tim


def toa(name, error=3, mhz=1400, flags=""):
    return f"{name} {mhz} 5500{len(name)}.{sum(name.encode())} {error} gbt {flags}"


def read(folder, *lines, header="FORMAT 1", **included):
    for name, own in {"top": lines, **included}.items():
        (folder / f"{name}.tim").write_text("\n".join([header, *own]))
    notes = Notes()
    return read_tim(folder / "top.tim", "P", notes), "\n".join(notes.lines())


def names(tim):
    return "".join(each.name for each in tim.toas)


@pytest.mark.parametrize(
    ("commands", "error"),
    [
        (["EFAC 2"], 6),
        (["EFAC 5", "efac 2"], 6),
        (["EFAC 2", "EQUAD 4"], 10),
        (["EFAC 2", "SIGMA 7"], 14),
        (["SIGMA 7", "SIGMA 0"], 3),
        (["EFAC 2", "ESET 7"], 7),
        (["EFLOOR 4"], 4),
        (["EFLOOR 4", "EFAC 2"], 6),
        (["SKIP", "EFAC 2", "END", "NOSKIP"], 3),
    ],
)
def test_commands_that_change_errors(tmp_path, commands, error):
    tim, _ = read(tmp_path, toa("a"), *commands, toa("b"))
    assert [each.error_us for each in tim.toas] == [3, error]


@pytest.mark.parametrize(
    ("lines", "kept", "cause"),
    [
        ([toa("a"), "C" + toa("b"), "C " + toa("d"), " " + toa("Ce")], "aCe", "2 by a C"),
        (["I " + toa("a"), toa("b")], "b", "1 by a C or an I"),
        (["SKIP", toa("a"), "broken 55000.1", "NOSKIP", toa("b")], "b", "1 by SKIP"),
        ([toa("a"), "END", "NOSKIP", toa("b")], "a", "1 by END"),
        (["EFAC 2", "EMAX 5", toa("a"), toa("b", 2)], "b", "1 by EMIN or EMAX"),
        (["EMIN 2.5", toa("a"), toa("b", 2)], "a", "1 by EMIN or EMAX"),
        (["FMIN 900", "FMAX 2000", toa("a"), toa("b", 1, 800), toa("d", 1, 3e3)], "a", "2 by FMIN"),
    ],
)
def test_toas_that_are_left_out_are_counted(tmp_path, lines, kept, cause):
    tim, notes = read(tmp_path, *lines)
    assert names(tim) == kept
    assert cause in notes


def test_comments_are_silent_and_a_toa_may_be_named_like_a_command(tmp_path):
    comments = ["# note", "  # note", "C note", "c note", "  C " + toa("x"), "CC note", "MODE 1"]
    tim, notes = read(tmp_path, *comments, toa("time_1"), toa("END"), toa("a"))
    assert (names(tim), notes) == ("time_1ENDa", "")


@pytest.mark.parametrize("command", ["EFAC 2", "EQUAD 1", "TIME 1", "EMAX 1", "SKIP", "END"])
def test_a_command_does_not_leave_an_included_file(tmp_path, command):
    tim, notes = read(tmp_path, "INCLUDE one.tim", toa("b"), one=[toa("a"), command])
    assert [(each.error_us, each.added_seconds) for each in tim.toas] == [(3, 0), (3, 0)]
    assert f"{command.split()[0]} in one.tim" in notes


def test_a_command_does_not_enter_an_included_file(tmp_path):
    lines = ["EFAC 2", "TIME 1", "INFO 7", "INCLUDE one.tim", "TIME 0.5", toa("b")]
    tim, _ = read(tmp_path, *lines, "SKIP", "INCLUDE missing.tim", one=[toa("a")])
    assert [(each.error_us, each.added_seconds) for each in tim.toas] == [(3, 0), (6, 1.5)]
    assert all(("info", "7") in each.flags for each in tim.toas)


def test_jump_lines_make_blocks_across_files(tmp_path):
    lines = [
        toa("a"),
        "JUMP",
        "INCLUDE one.tim",
        "JUMP",
        "JUMP",
        "JUMP",
        toa("d"),
        "JUMP",
        toa("e"),
    ]
    tim, _ = read(tmp_path, *lines, one=[toa("b")])
    assert [dict(each.flags).get("tim_jump") for each in tim.toas] == [None, "1", None, "3"]
    assert [line.text for line in tim.par_lines] == [f"JUMP -tim_jump {k} 0 1" for k in (1, 3)]


def test_flags_with_no_value_with_negative_values_and_with_two(tmp_path):
    tim, notes = read(tmp_path, toa("a", flags="-late -to -.5 -j x -j y -snr -nan stray -last"))
    assert tim.toas[0].flags == [("to", "-.5"), ("j", "x"), ("j", "y"), ("snr", "-nan")]
    assert "P (-late), P (stray), P (-last)" in notes


def test_unknown_lines_are_said(tmp_path):
    _, notes = read(tmp_path, toa("a"), "EFCA 2")
    assert "passed over: P (top.tim line 3)" in notes


@pytest.mark.parametrize(
    ("line", "site", "flags"),
    [
        (f"1{'':14}{'1400.5':9}{'55000.1234567890123':20}{'2.5':>9}", "1", []),
        (f"1{'':14}{'1400.5':9}{'55000.1234567890123':20}{'2.5':>9}{'0.01':>25}", "1", ["dmo"]),
        (f" {'a':24}{'1400.5':9}  55000.1234567890123{'0.25':>8}{'2.5':>8}{'7':>9}", "7", ["padd"]),
        (f"0412-3150{'55000.1234567890123'}{'2.5':>6}{'1400.5':>11}{'0.0':>10}  GB", "GB", []),
        ("name 1400.5 55000.1234567890123 2.5 gbt", "gbt", []),
    ],
    ids=["Princeton", "with a DM", "Parkes", "ITOA", "free"],
)
def test_the_formats_of_a_file_with_no_format_line(tmp_path, line, site, flags):
    (found,) = read(tmp_path, line, header="")[0].toas
    assert (found.radio_mhz, found.error_us, found.site) == (1400.5, 2.5, site)
    assert found.mjd == Decimal("55000.1234567890123")
    assert [name for name, _ in found.flags] == flags


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("b 1400 55000.5 gbt", "is not a TOA"),
        ("b 1400,0 55000,5 1,0 gbt", "is not a TOA"),
        ("b 1400 2455000.5 1 gbt", "is not a TOA"),
        ("b 1400 55000.5 nan gbt", "is not a TOA"),
        (toa("b", 0), "the error is zero"),
        (toa("b", -1), "the error is zero or negative"),
        (toa("b", flags="-addsat"), "-addsat needs a number"),
        ("EFAC two", "needs a number"),
        ("JUMP -f L 0.1", "belongs in the par file"),
        ("INCLUDE gone.tim", "there is no file"),
        ("INCLUDE top.tim", "includes itself"),
    ],
)
def test_what_cannot_be_honoured_is_refused_with_its_line(tmp_path, line, words):
    with pytest.raises(InputError, match=rf"top\.tim, line 3: .*{words}"):
        read(tmp_path, toa("a"), line)


def test_a_file_with_every_toa_deleted_says_why(tmp_path):
    with pytest.raises(InputError, match=r"no TOAs.*1 by a C or an I in the first column"):
        read(tmp_path, toa("CHIME_1"))
