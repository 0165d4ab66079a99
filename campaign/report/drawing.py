"""Drawing a report's figures by name."""

from collections.abc import Callable

from campaign.findings.answer import Answer
from campaign.report import contents
from campaign.report.entry import Entry
from campaign.report.pictures import picture


def drawing(answer: Answer, entries: list[Entry]) -> Callable[[str], str]:
    """What gives an entry's picture from its stem, and saves its files."""
    by_stem = {entry.stem: entry for entry in entries}
    folder = contents.folder_of(answer) / "figures"
    return lambda stem: picture(by_stem[stem].draw, folder / stem)
