"""A plan comes back from its JSON as it was."""

import math
from dataclasses import replace

import pytest
from helpers import small
from pydantic import ValidationError

from campaign.planning.drafting import draft
from tasks.store.registry import dump_plan, load_plan


@pytest.fixture(scope="module")
def plan():
    return draft(small()).plan


@pytest.mark.parametrize("band", [(math.nan, -math.inf), (-0.0, 5e-324), (0.1 + 0.2, 1 / 3)])
def test_every_float_text_and_tuple_comes_back(plan, band):
    scenario = replace(plan.scenarios[0], name="not UTF-8 \udcff", refined={3: 4})
    odd = replace(plan, seed=2**80, band=band, pulsars={"\udcfe": "é"}, scenarios=(scenario,))
    again = load_plan(dump_plan(odd))
    assert repr(again.band) == repr(band)
    assert replace(again, band=plan.band) == replace(odd, band=plan.band)


def test_an_unknown_field_is_not_taken_for_an_absent_one(plan):
    with pytest.raises(ValidationError, match="noise_from_priox"):
        load_plan(dump_plan(plan).replace("noise_from_prior", "noise_from_priox"))
