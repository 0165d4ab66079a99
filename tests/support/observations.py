"""Simulated data in the form of real ones, and their searches."""

from dataclasses import replace

import numpy as np
import reference
from helpers import BAND, small, trials_of

import campaign


def observe(path, snr=25, line_in_one_pulsar=0.0, **source):
    """Write simulated data of 12 pulsars as a table, and give them with their residuals."""
    table = small(array={"isotropic": 12}, scenario={"a": {"snr": snr, "realizations": 1}})
    trials, pulsars = trials_of(table | {"source": table["source"] | source})
    data, rng, rows = (
        trials.realize(0, 0).data,
        np.random.default_rng(0),
        ["pulsar ra_rad dec_rad mjd residual_s error_ns"],
    )
    pulsars = [
        replace(p, residuals=trials.basis.residuals(k, p, data, rng)) for k, p in enumerate(pulsars)
    ]
    pulsars[3].residuals[:] += line_in_one_pulsar * np.sin(
        4 * np.pi * pulsars[3].toas / reference.YEAR
    )
    for p in pulsars:
        rows += [
            f"{p.name} {p.ra!r} {p.dec!r} {t / 86400} {r!r} 10"
            for t, r in zip(p.toas, p.residuals.tolist(), strict=True)
        ]
    path.write_text("\n".join(rows))
    return pulsars


def searched(folder, client):
    """The output folder of a quick search of data whose source is too weak to be seen."""
    observe(folder / "toas.txt", snr=2)
    options = {"band": BAND, "null": 2, "restarts": 1, "statistic": "fp", "timing_model": "none"}
    options |= {"signal": "monochromatic", "red_noise": "fixed"}
    campaign.search(folder / "toas.txt", folder / "out", client=client, report=False, **options)
    return folder / "out"
