"""What `target` found, in plain words."""

import math

import numpy as np
import xarray as xr

from campaign.findings.data.verdict import bayes_factors
from campaign.findings.digits import signed
from campaign.findings.folder import Findings
from tasks.inference.verdict import EVIDENCE

_SIGNIFICANT = 0.05


def loudest(found: xr.Dataset) -> xr.Dataset:
    return found.isel(target=int(np.argmin(found["rank"].values)))


def brief_sentences(findings: Findings) -> list[str]:
    """Say in two sentences whether any target shows a binary, and how loud the loudest is."""
    found = findings.group("targets")
    count = found.sizes["target"]
    first = loudest(found)
    together = float(found.log_bayes_factor_any)
    among = "The one target shows no" if count == 1 else f"None of the {count:,} targets shows"
    opening = f"{among} evidence of a binary."
    if together >= EVIDENCE:
        opening = f"There is evidence of a signal at the frequency of {first.target.item()}."
    subject = "It" if count == 1 else f"The loudest, {first.target.item()},"
    allowing = f", or {signed(together, 1)} allowing for the number tried" if count > 1 else ""
    return [opening, f"{subject} has {bayes_factors(first)}{allowing}."]


def paragraphs(findings: Findings) -> list[str]:
    if "targets" not in findings.store.groups:
        return []
    return [" ".join(brief_sentences(findings)), *_position(findings.group("targets"))]


def _position(found: xr.Dataset) -> list[str]:
    if "position_probability" not in found:
        return []
    count = found.sizes["target"]
    positions = found.sizes["position"]
    as_high = int(np.sum(found.random_log_bayes_factor >= found.own_log_bayes_factor))
    probability = float(found.position_probability)
    words = (
        f"Position: at that frequency, {as_high:,} of {positions:,} random positions fit as well "
        f"as the loudest target's own. That is a probability of {probability:.2g}"
    )
    if count > 1:
        words += f", or {float(found.position_probability_any):.2g} for any of {count:,} targets"
    if found.position_probability_any <= _SIGNIFICANT:
        words += ", so its position stands out."
    elif as_high:
        words += ", so the data do not single out its position."
    else:
        needed = math.ceil(count / _SIGNIFICANT)
        words += f". So few cannot single it out; --null {needed} could, and keeps what is done."
    if found.log_bayes_factor_any >= EVIDENCE:
        words += (
            " A source elsewhere, or one pulsar's misfit, raises a target's Bayes factor too. "
            "`analyze` in the same folder tests for those."
        )
    return [words]
