"""A file gives the same text however it was saved, and no name is guessed in silence."""

import pytest

from campaign import InputError
from campaign.readers.notes import Notes
from campaign.readers.tables.targets import read_targets
from campaign.readers.text import decode

TARGETS = """name;ra;dec;f_gw_nhz;Flux (µJy)
Café;02:23:11;–42°59';60;1
OJ 287;08:54:49;+20°06';5;2
"""


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_every_usual_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, line_end):
    (tmp_path / "t.csv").write_text(TARGETS, encoding=encoding, newline=line_end)
    assert decode(tmp_path / "t.csv") == (TARGETS, encoding == "cp1252")


def test_a_name_in_a_legacy_encoding_is_read_with_a_note(tmp_path):
    rows, said = [], []
    for encoding in ("utf-8", "cp1252"):
        (tmp_path / "t.csv").write_text(TARGETS, encoding=encoding)
        notes = Notes()
        rows.append(read_targets(tmp_path / "t.csv", notes).rows)
        said.append(notes.lines())
    assert rows[0] == rows[1]
    assert said[1][:-1] == said[0]
    assert said[1][-1].endswith("misspelled, save it as UTF-8: Café.")


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_16_with_no_byte_order_mark_is_refused(tmp_path, encoding):
    (tmp_path / "t.csv").write_text(TARGETS, encoding=encoding)
    with pytest.raises(InputError, match=r"t\.csv .* no byte-order mark\. Save it as .*UTF-8"):
        decode(tmp_path / "t.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_an_empty_file_is_read_in_silence(tmp_path, caplog, encoding):
    (tmp_path / "t.csv").write_bytes("".encode(encoding))
    assert decode(tmp_path / "t.csv") == ("", False)
    assert not caplog.records
