"""TOAs that tempo2 put on the pulses of a par file have no residual when we read that file."""

import numpy as np
import pytest
from tempo2_cases import CASES, RECORD, nanoseconds_left, write_pair

from campaign import InputError

pytestmark = pytest.mark.slow

REFUSED = {
    "clock-uncorrected": "CLK UNCORR",
    "braking": "no BRAKE",
    "dm-yearly": "no DM_S1YR",
    "cm-no-index": "TNChromIdx",
    "steps-constant": "SIFUNC",
    "steps-sinc": "SIFUNC",
    "dd-xpbdot": "XPBDOT",
    "t2-two-orbits": "PB_2",
    "shklovskii": "no DSHK",
    "wind-yearly": "no NE_SW_SIN",
}
DIFFERENT = {"ell1-eccentric", "dd-x2dot", "t2-dd-h3", "no-ephemeris", "orbit-with-no-model"}
"""In the first three, tempo2 leaves out a term that is real. The others cannot be run here."""
NANOSECONDS = {"tempo1": 20, "ephver-2": 20, "ddgr": 20, "dd-aberration": 10, "clock-utc-nist": 40}


@pytest.mark.parametrize("name", sorted(set(CASES) - set(REFUSED) - DIFFERENT))
def test_no_residual_is_left(tmp_path, pint_offline, name):
    pair = write_pair(tmp_path, name, np.load(RECORD)[name])
    assert nanoseconds_left(pair) < NANOSECONDS.get(name, 3)


@pytest.mark.parametrize(("name", "words"), REFUSED.items())
def test_what_pint_cannot_follow_is_refused(tmp_path, pint_offline, name, words):
    with pytest.raises(InputError, match=words):
        nanoseconds_left(write_pair(tmp_path, name, np.load(RECORD)[name]))
