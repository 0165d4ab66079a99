"""Searches of one position and frequency, in the arrays of `cases/fitted-noise`."""

import json
from dataclasses import dataclass

import numpy as np
from helpers import DATA
from tasks.statistics.strain_limit import upper_limit

from campaign.planning.drafting import draft
from tasks.likelihood.coordinates import RA, SIN_DEC, Strains
from tasks.samplers.proposal import Proposal
from tasks.samplers.tempering import temper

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


@dataclass
class Targeted:
    """A likelihood with its position pinned to a case's."""

    likelihood: object
    case: dict

    @property
    def periodic(self):
        return self.likelihood.periodic

    @property
    def window(self):
        return self.likelihood.window

    def coarse(self, strains):
        return None

    def at(self, f_gw, strains):
        evaluate = self.likelihood.at(f_gw, strains)

        def pinned(points):
            moved = points.copy()
            moved[:, RA] = self.case["ra_deg"] / 360
            moved[:, SIN_DEC] = (np.sin(np.radians(self.case["dec_deg"])) + 1) / 2
            return evaluate(moved)

        return pinned

    def log_bayes_factor(self, samples, rng):
        evaluate = self.at(self.case["f_gw_nhz"] * 1e-9, Strains.between(STRAINS))
        return temper(evaluate, Proposal.flat(), self.periodic, samples, rng).log_evidence

    def limit(self, samples, rng):
        return upper_limit(self, self.case["f_gw_nhz"] * 1e-9, STRAINS[1], samples, rng)[0]
