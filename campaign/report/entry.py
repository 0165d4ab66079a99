"""One figure of a report."""

import re
from collections.abc import Callable
from typing import NamedTuple

from matplotlib.figure import Figure

from campaign.figures.time_series import MOST_PULSARS
from campaign.findings.folder import Findings


class Entry(NamedTuple):
    section: str
    name: str
    """Goes into the file's name."""
    draw: Callable[[], Figure]
    caption: str

    @property
    def stem(self) -> str:
        """Of its files."""
        return "-".join(re.findall(r"[A-Za-z0-9]+", self.name))


def which_pulsars(findings: Findings) -> str:
    """For the caption of residuals."""
    count = len(findings.plan.pulsars)
    if count <= MOST_PULSARS:
        return ""
    return f" These are the {MOST_PULSARS} strongest of {count} pulsars."
