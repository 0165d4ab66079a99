"""The detected sources together, and what is left when they are taken out."""

import numpy as np

from campaign.findings.digits import power_of_ten, rounded, signed, value_and_error
from campaign.findings.folder import Findings
from campaign.tables import Table, make_table, text_columns
from tasks.inference.verdict import EVIDENCE, STRONG

_HEADER = [
    "source",
    "frequency (nHz)",
    "α (deg)",
    "δ (deg)",
    "90% area (deg²)",
    "strain",
    "ln B, Hellings–Downs",
    "ln B, uncorrelated",
    "against incoherent",
]


def paragraphs(findings: Findings) -> list[str]:
    if not (count := findings.source_count):
        return []
    found = findings.group("sources")
    words = []
    if count > 1:
        *others, last = (f"{each * 1e9:.2f}" for each in found.f_gw.values)
        words.append(
            f"There are {count} sources, at {', '.join(others)} and {last} nHz, and each is a "
            "detection with the others allowed for. Findings that name no source are of the first."
        )
        if findings.plan.posterior_plan.assumed.model.is_sinusoid:
            words.append(
                "But the model is monochromatic, so they may be the pulsar terms of one heavy "
                "binary. Check that with --signal evolving, in a new folder."
            )
    for k in np.flatnonzero(found.crowded):
        words.append(
            f"The signal at {found.f_gw.values[k] * 1e9:.2f} nHz may be two sources that the data "
            f"cannot resolve (ln B = {signed(found.log_bayes_factor_neighbour[k], 1)}). Its "
            "results allow for that, and are those of either."
        )
    them = "them" if count > 1 else "the source"
    left = float(found.log_bayes_factor_left)
    if found.unconfirmed:
        words.append(
            f"{int(found.unconfirmed)} further signal(s) of ln B above {STRONG:g} failed the tests "
            "of a detection, and stay in the data."
        )
    elif np.isnan(left):
        words.append("No further source was sought. Raise --sources, in this folder.")
    else:
        meaning = "no evidence" if left < EVIDENCE else "evidence, but no detection"
        words.append(f"With {them} taken out, one more has ln B = {signed(left, 1)}: {meaning}.")
    words.append(
        f"The noise, its tests and the upper limits are those of what is left without {them}."
    )
    return [" ".join(words)]


def others_note(findings: Findings) -> str:
    return "All sources but the loudest are taken out." if findings.source_count > 1 else ""


def sources_tables(findings: Findings) -> list[Table]:
    if findings.source_count < 2:
        return []
    found = findings.group("sources")
    rows = [
        [
            str(each.source.item()),
            rounded(each.f_gw * 1e9, 4),
            f"{np.degrees(each.ra.item()):.1f}",
            signed(np.degrees(each.dec), 1),
            rounded(each.area_90, 2),
            power_of_ten(each.strain, 2),
            value_and_error(each, "log_bayes_factor_hd"),
            value_and_error(each, "log_bayes_factor"),
            signed(each.log_bayes_factor_coherence, 1),
        ]
        for each in (found.isel(source=k) for k in range(findings.source_count))
    ]
    note = "Positions are the peaks of the sky maps. Frequencies and strains are medians."
    columns = text_columns(_HEADER, rows)
    return [make_table("The sources, the loudest first", columns, [note], "Bayes factors")]
