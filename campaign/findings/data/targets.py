"""What `target` found, in words and tables."""

import math

import numpy as np
import xarray as xr

from campaign.findings.data.verdict import bayes_factors
from campaign.findings.digits import (
    SET_BY_THE_PRIOR,
    limit_text,
    only_digits,
    rounded,
    signed,
    some_names,
    value_and_error,
)
from campaign.findings.folder import Findings
from campaign.tables import Table, column, make_table, text_columns
from tasks.inference.verdict import EVIDENCE
from tasks.sky.cosmology import COSMOLOGY

_SIGNIFICANT = 0.05
_MOST_SHOWN = 200
_OUTCOMES = {
    "detection": "Detection: {} shows a binary, and no pulsar, common error or source elsewhere "
    "explains it.",
    "undecided": "Undecided: {} shows evidence of a binary, but does not pass every test.",
    "elsewhere": "A signal elsewhere explains the evidence at {}, and the sky map shows where.",
    "common error": "An error of the clock or the ephemeris explains the evidence at {}.",
    "misfit": "A pulsar's misfit explains the evidence at {}.",
}
_TESTS = {
    "elsewhere": "a source anywhere",
    "position": "the same, at any position",
    "coherence": "incoherent signals",
    "common_error": "a monopole or dipole",
    "without_one": "noise, without the best pulsar",
}


def loudest(found: xr.Dataset) -> xr.Dataset:
    return found.isel(target=int(np.argmin(found["rank"].values)))


def _tried(found: xr.Dataset) -> int:
    return int(found.get("tried", found.sizes["target"]))


def brief_sentences(findings: Findings) -> list[str]:
    """Say in two sentences whether any target shows a binary, and how loud the loudest is."""
    found = findings.group("targets").sortby("rank")
    count = found.sizes["target"]
    first = loudest(found)
    among = "The one target shows no" if count == 1 else f"None of the {count:,} targets shows"
    opening = f"{among} evidence of a binary."
    if "outcome" in found:
        opening = next(iter(_outcome_sentences(found)), opening)
    elif found.log_bayes_factor_any >= EVIDENCE:
        opening = f"There is evidence of a signal at the frequency of {first.target.item()}."
    subject = "It" if count == 1 else f"The loudest, {first.target.item()},"
    allowing = ""
    if (tried := _tried(found)) > 1:
        factor = float(first.get("log_bayes_factor_hd", first.log_bayes_factor)) - math.log(tried)
        allowing = f", or {signed(factor, 1)} allowing for the {tried:,} that this folder has tried"
    return [opening, f"{subject} has {bayes_factors(first)}{allowing}."]


def _outcome_sentences(found: xr.Dataset) -> list[str]:
    sentences = []
    for outcome, words in _OUTCOMES.items():
        if names := found.target.values[found.outcome.values == outcome].tolist():
            sentences.append(words.format("each of " * (len(names) > 1) + some_names(names)))
    return sentences


def paragraphs(findings: Findings) -> list[str]:
    if "targets" not in findings.store.groups:
        return []
    found = findings.group("targets").sortby("rank")
    others = _outcome_sentences(found)[1:] if "outcome" in found else []
    return [" ".join([*brief_sentences(findings), *others]), *_position(found)]


def _position(found: xr.Dataset) -> list[str]:
    if "position_probability" not in found:
        return []
    count = _tried(found)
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
    return [words]


def target_tables(findings: Findings) -> list[Table]:
    if "targets" not in findings.store.groups:
        return []
    return [targets_table(findings, _MOST_SHOWN), *_tests_tables(findings.group("targets"))]


def targets_table(findings: Findings, most: int | None = None) -> Table:
    plain = findings.group("targets").sortby("rank").isel(target=slice(most))
    found = findings.quoted("targets").sortby("rank").isel(target=slice(most))
    rows = [
        _cells(plain.isel(target=k), found.isel(target=k)) for k in range(found.sizes["target"])
    ]
    notes = [
        "Limits are 95% credible, with the digits that their sampling errors allow. With a "
        "distance, the prior of the redshifted chirp mass Mc is uniform for the limits, and "
        "log-uniform for ln B unless the row has its own. With no distance, the same holds of the "
        f"strain. H–D is against Hellings–Downs. Redshifts z are in the cosmology of {COSMOLOGY}. "
        f"The binary is {findings.plan.posterior_plan.assumed.signal}. "
        f"{findings.noise_model('targets')}"
    ]
    if found.prior_limited.any():
        notes.append(SET_BY_THE_PRIOR)
    title = "Targets, the loudest first"
    if len(rows) < (count := findings.group("targets").sizes["target"]):
        title += f": {len(rows)} of the {count:,} in targets.ecsv"
    columns = text_columns(list(rows[0]), [list(row.values()) for row in rows])
    return make_table(title, columns, notes, "Targets")


def _cells(plain: xr.Dataset, quoted: xr.Dataset) -> dict[str, str]:
    def limit(name: str) -> str:
        if name not in quoted or ("mass" in name and np.isnan(quoted.distance)):
            return ""
        return limit_text(quoted[name], quoted[f"{name}_error"], quoted.prior_limited)

    spread = f" ± {rounded(plain.f_gw_error * 1e9, 2)}" if plain.f_gw_error else ""
    outcome = str(plain.outcome.item()) if "outcome" in plain else "none"
    return {
        "target": f"{int(plain['rank'])}. {plain.target.item()}",
        "outcome": "" if outcome == "none" else outcome,
        "f (nHz)": rounded(plain.f_gw * 1e9) + spread,
        "at MJD": rounded(plain.get("epoch_mjd", np.nan), 5),
        "distance (Mpc)": only_digits(plain.distance, 3),
        "z": rounded(plain.get("redshift", np.nan)),
        "ln B, H–D": value_and_error(plain, "log_bayes_factor_hd"),
        "ln B, uncorrelated": value_and_error(plain, "log_bayes_factor"),
        "strain limit": limit("strain_limit"),
        "Mc limit (M☉)": limit("chirp_mass_limit"),
        "source frame (M☉)": limit("source_chirp_mass_limit"),
    }


def _tests_tables(found: xr.Dataset) -> list[Table]:
    if "log_bayes_factor_elsewhere" not in found:
        return []
    tested = found.sortby("rank").dropna("target", subset=["log_bayes_factor_position"])
    columns = [
        column("target", tested.target.values),
        *(
            column(heading, tested[f"log_bayes_factor_{name}"], lambda value: signed(value, 1))
            for name, heading in _TESTS.items()
        ),
        column("best pulsar", tested.log_dropout.idxmax("pulsar").values.astype(str)),
    ]
    note = "A detection must lead the first two, and pass the rules of `analyze` on the others."
    return [make_table("Each tested target's ln B against its rivals", columns, [note], "Targets")]
