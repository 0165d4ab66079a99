"""A pulsar with every kind of term survives the store and its own keys, and its digest sees all."""

import numpy as np
import pytest
from helpers import small
from noise_inputs import named, observations, read_with, save, wideband_observations

from campaign.findings.data.noise import noise_tables
from campaign.planning.digests import digest
from campaign.stores import find_store
from tasks.noise.pulsar import describe, enterprise_keys
from tasks.store.inputs import load_pulsars


def power_law(stem, **more):
    values = {"log10_A": -13.5, "gamma": 2, "components": 4} | more
    return {f"{stem}_{key}": value for key, value in values.items()}


def transient(stem, **more):
    return {f"{stem}_{key}": value for key, value in ({"log10_Amp": -6} | more).items()}


EVERYTHING = named(
    {"efac": 1.1, "PDFB_20CM_log10_t2equad": -6.5, "log10_tnequad": -6.7, "UWL_efac": 1.2}
    | {"log10_ecorr": -6.3, "PDFB_20CM_log10_ecorr": -6.1, "basis_ecorr_low_log10_ecorr": -6.6}
    | power_law("red_noise", Tspan=5e8, nlog=2, log_factor=3)
    | power_law("dm_gp")
    | power_law("chrom_gp", idx=5.5)
    | power_law("cn_3.0_gp")
    | power_law("hf_noise")
    | power_law("band_noise_freq:600:1000")
    | power_law("group_noise_UWL", fmax=1e-7)
    | power_law("sw_gp", log10_A=-6, gamma=-1)
    | transient("expd-1.0_1_2", t0=55000, log10_tau=2)
    | transient("dm_cusp_1", t0=56000, log10_tau_pre=2)
    | transient("dmgauss", epoch=55500, log10_sigma=2)
    | transient("dm1yr", phase=1, idx=1)
) | {"n_earth": 4, "gw_log10_A": -14.5}
PPTA = named(
    {"basis_ecorr_all_uwl_log10_ecorr": -6.5, "basis_ecorr_CASPSR_40CM_log10_ecorr": -6.2}
    | {"group_noise_CASPSR_40CM_log10_A": -13.5, "group_noise_CASPSR_40CM_gamma": 2}
    | {"gp_sw_log10_A": -6.5, "gp_sw_gamma": 1}
)
WIDEBAND = named({"dmefac": 1.2, "UWL_log10_dmequad": -4, "UWL_dmjump": 1e-4} | power_law("dm_gp"))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("round")
    columns, about = wideband_observations()
    unnamed = observations() | {"backend_flags": np.full(160, "")}
    partly = observations() | {"backend_flags": np.repeat(["", "a"], 80)}
    return {
        "everything": (save(folder / "p.feather"), EVERYTHING),
        "ppta": (folder / "p.feather", PPTA),
        "wideband": (save(folder / "w.feather", columns, **about), WIDEBAND),
        "no backend": (save(folder / "u.feather", unnamed), named({"efac": 2, "ecorr": -6})),
        "one unnamed": (save(folder / "o.feather", partly), named({"_log10_ecorr": -6})),
    }


@pytest.mark.parametrize("case", ["everything", "ppta", "wideband", "no backend", "one unnamed"])
def test_a_pulsars_keys_read_back_to_the_same_model(files, case):
    path, values = files[case]
    pulsar, _notes = read_with(path, values)
    again, _more_notes = read_with(path, enterprise_keys(pulsar))
    assert digest(again) == digest(pulsar) and again.processes == pulsar.processes
    assert sorted(describe(again)) == sorted(describe(pulsar))


@pytest.mark.parametrize("case", ["everything", "wideband"])
def test_every_value_changes_the_digest(files, case):
    path, values = files[case]
    digests = {digest(read_with(path, values)[0])}
    for key, value in values.items():
        changed = value + 1 if key.endswith(("components", "nlog")) else value * 1.001
        digests.add(digest(read_with(path, values | {key: changed})[0]))
    assert len(digests) == len(values) + 1


@pytest.mark.slow
@pytest.mark.parametrize("case", ["everything", "wideband"])
def test_the_store_keeps_every_term(files, case, run, tmp_path):
    path, values = files[case]
    pulsar, _ = read_with(path, values)
    array = {"files": [path], "noise": [path.with_name("noise.json")]}
    table = small(
        array=array | {"dm_convention": "enterprise"},
        search={"statistic": "fp"},
        scenario={"noise": {"snr": 0, "realizations": 1}},
    )
    run(table, tmp_path / "run")
    (stored,) = load_pulsars(find_store(tmp_path / "run"))
    for field, value in vars(pulsar).items():
        np.testing.assert_equal(getattr(stored, field), value, err_msg=field)


def test_every_term_has_a_line_and_a_row(files):
    pulsar, _ = read_with(*files["everything"])
    lines = describe(pulsar)
    assert len(set(lines)) == sum(len(table.rows) for table in noise_tables([pulsar])) == 23
    assert "exponential dip at MJD 55000.0: -1 µs, index 1, τ = 100 days" in lines
