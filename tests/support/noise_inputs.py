"""A small pulsar with all that the arrays' noise keys select by, and ways to see its noise."""

import json
from dataclasses import replace

import numpy as np
import pyarrow
from pyarrow import feather

from campaign.readers.data import read_data
from campaign.readers.notes import Notes
from tasks.constants import DAY, YEAR
from tasks.noise.delay import DISPERSION
from tasks.noise.whitening import Whitener

NAME = "J0412-0150"
MODEL_DM = 15.0
_OLD = [("CASPSR_40CM", 700), ("CASPSR_40CM", 750), ("PDFB_20CM", 1300), ("PDFB_20CM", 1500)]
_NEW = [("UWL_CASPSR_40CM", 720), ("UWL_sbA", 800), ("UWL_sbE", 1400), ("UWL_sbH", 3100)]


def observations(seed=0, epochs=40):
    """Columns as enterprise saves them. Each epoch has four TOAs, from two or four groups (the
    backends) of one receiver (the flag -f). The receiver changes half-way."""
    rng = np.random.default_rng(seed)
    rows = 4 * epochs
    days = np.sort(rng.uniform(54000, 57000, epochs))
    toas = np.repeat(days * DAY, 4) + np.tile([0, 0.01, 0.02, 0.03], epochs)
    groups, radio_mhz = zip(*(_OLD * (epochs // 2) + _NEW * (epochs // 2)), strict=True)
    radio_mhz = np.array(radio_mhz) * rng.uniform(0.99, 1.01, rows)
    years = (toas - toas.mean()) / YEAR
    design = [years**0, years, years**2, DISPERSION / radio_mhz**2]
    orbit = 2 * np.pi * toas / YEAR
    earth = 499 * np.array([np.cos(orbit), 0.917 * np.sin(orbit), 0.398 * np.sin(orbit)])
    columns = {
        "toas": toas,
        "stoas": toas,
        "toaerrs": rng.uniform(2e-7, 9e-7, rows),
        "residuals": rng.normal(0, 1e-6, rows),
        "freqs": radio_mhz,
        "backend_flags": np.array(groups),
        "telescope": np.full(rows, "pks"),
        "flags_group": np.array(groups),
        "flags_f": np.repeat(["MULTI", "UWL"], rows // 2),
        **{f"Mmat_{k}": column for k, column in enumerate(design)},
    }
    for axis in range(3):
        columns[f"pos_t_{axis}"] = np.full(rows, _position(1.1, 1.6)[axis])
        columns[f"sunssb_{axis}"] = np.full(rows, 0.5 + axis)
        for planet in range(3):
            columns[f"planetssb_{planet}_{axis}"] = earth[axis] * (planet + 1) / 3
    return columns


def wideband_observations(seed=0, epochs=12):
    """The same with a DM measured with each TOA, and a DMX an epoch. Gives the metadata too."""
    rng = np.random.default_rng(seed)
    columns = observations(seed, epochs)
    steps = rng.normal(0, 1e-3, epochs)
    dmx = {}
    for k, mjd in enumerate(columns["toas"][::4] / DAY):
        inside = np.arange(4 * epochs) // 4 == k
        columns[f"Mmat_{k + 3}"] = inside * DISPERSION / columns["freqs"] ** 2
        limits = {"DMXR1": mjd - 0.01, "DMXR2": mjd + 0.01}
        dmx[f"DMX_{k + 1:04d}"] = {"DMX": steps[k], "fit": True, **limits}
    errors = rng.uniform(1e-4, 3e-4, 4 * epochs)
    dms = MODEL_DM + np.repeat(steps, 4) + rng.normal(0, errors)
    columns["flags_pp_dm"] = dms.astype(str)
    columns["flags_pp_dme"] = errors.astype(str)
    return columns, {"dm": MODEL_DM, "dmx": dmx, "fitpars": ["Offset", "F0", "F1", *dmx]}


def _position(phi, theta):
    return [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]


def save(path, columns=None, name=NAME, phi=1.1, **about):
    about |= {"name": name, "phi": phi, "theta": 1.6, "pos": _position(phi, 1.6)}
    table = pyarrow.table(observations() if columns is None else columns)
    feather.write_feather(table.replace_schema_metadata({"json": json.dumps(about)}), path)
    return path


def named(values, name=NAME):
    return {f"{name}_{key}": value for key, value in values.items()}


def read(paths, noise=(), **overrides):
    """The pulsars, and the notes as a list."""
    notes = Notes()
    pulsars = read_data([*map(str, paths)], [*map(str, noise)], None, notes, overrides=overrides)
    return pulsars, notes.lines()


def read_with(path, values, **overrides):
    """The pulsar of this file with a dictionary as its `--noise`, and the notes."""
    noise = path.with_name("noise.json")
    noise.write_text(json.dumps(values))
    (pulsar,), notes = read([path], [noise], **overrides)
    return pulsar, notes


def covariance(pulsar):
    """The one that the search assumes, before the timing model is marginalized."""
    root = Whitener(replace(pulsar, design=None)).colour(np.eye(len(pulsar.toas)))
    return root @ root.T


def assert_same_matrix(ours, theirs, tolerance=1e-6):
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance * np.abs(theirs).max())
