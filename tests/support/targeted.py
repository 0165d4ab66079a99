"""Searches of one position and frequency, in the arrays of `cases/fitted-noise`."""

import json

import numpy as np
from helpers import DATA
from pooled import pooled_factor, pooled_limits

from campaign.planning.drafting import draft
from tasks.inference.pin import Target
from tasks.inference.space import Space

CASES = DATA.parent / "cases" / "fitted-noise"
NAMES = ("marginal", "no-source", "red-pulsars", "loud")
STRAINS = (1e-18, 1e-11)


def expected(name):
    return json.loads((CASES / "expected.json").read_text())[name]


def trials_of_case(name):
    search = {
        "band": ["4 nHz", "14 nHz"],
        "red_noise": "fit",
        "background": "fit",
        "background_gamma": 13 / 3,
    }
    scenario = {"observed": {"data": "observed", "realizations": 1}}
    array = {"files": [str(CASES / f"{name}.csv")]}
    return draft({"array": array, "search": search, "scenario": scenario}).trials()


def targeted(likelihood, basis, case):
    """ln B and the limit, at the case's position and frequency."""
    target = Target(*np.radians([case["ra_deg"], case["dec_deg"]]), case["f_gw_nhz"] * 1e-9)
    likelihood = likelihood.fix_frequency(target.f_gw)
    factor, _ = pooled_factor(Space(likelihood, basis, target.pin(STRAINS, 0.0)))
    (limit, _), _ = pooled_limits(Space(likelihood, basis, target.pin(STRAINS, 0.0, uniform=True)))
    return factor, limit
