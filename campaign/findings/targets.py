"""What `target` found, in plain words and as a ranked table."""

import math

import numpy as np
import xarray as xr

from campaign.findings.analysis import FACTOR_HEADER, bayes_factors, factor_cells
from campaign.findings.answer import Answer
from campaign.findings.digits import SET_BY_THE_PRIOR, power_of_ten, rounded, signed
from campaign.terminal import Table
from tasks.inference.verdict import EVIDENCE

_SIGNIFICANT = 0.05
_MOST_ROWS = 200


def loudest(found: xr.Dataset) -> xr.Dataset:
    return found.isel(target=int(np.argmin(found["rank"].values)))


def in_brief(answer: Answer) -> list[str]:
    """Two sentences."""
    found = answer.group("targets")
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


def sentences(answer: Answer) -> list[str]:
    if "targets" not in answer.store.groups:
        return []
    return [" ".join(in_brief(answer)), *_position(answer.group("targets"))]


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


def tables(answer: Answer) -> list[Table]:
    if "targets" not in answer.store.groups:
        return []
    found = answer.group("targets").sortby("rank")
    rows = []
    for each in (found.isel(target=k) for k in range(min(found.sizes["target"], _MOST_ROWS))):
        star = "*" if each.prior_limited else ""
        mass = power_of_ten(each.chirp_mass_limit)
        spread = f" ± {rounded(each.f_gw_error * 1e9, 2)}" if each.f_gw_error else ""
        rows.append(
            [
                f"{int(each['rank'])}. {each.target.item()}",
                rounded(each.f_gw * 1e9) + spread,
                *factor_cells(each, "log_bayes_factor"),
                power_of_ten(each.strain_limit) + star,
                rounded(each.distance),
                mass and mass + star,
            ]
        )
    notes = [
        "Limits are 95% credible, and targets.ecsv has their sampling errors. With a distance, the "
        "prior of the redshifted chirp mass is uniform for the limits, and log-uniform for ln B. "
        "With no distance, the same holds of the strain. "
        f"The binary is {answer.plan.assumed.signal}. {answer.plan.assumed.noise_in_words}"
    ]
    if found.prior_limited.any():
        notes.append(SET_BY_THE_PRIOR)
    title = "Targets, the loudest first"
    if len(rows) < found.sizes["target"]:
        title += f": {len(rows)} of the {found.sizes['target']:,} in targets.ecsv"
    limits = ("strain limit", "distance (Mpc)", "chirp-mass limit (M☉)")
    header = ["target", "frequency (nHz)", *FACTOR_HEADER, *limits]
    return [Table(title, header, rows, notes, "Targets")]
