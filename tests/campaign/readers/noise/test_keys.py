"""What noise keys mean, in each code's spelling, and what is said of those that mean nothing."""

import json
import math
import re

import numpy as np
import pytest
from helpers import DATA, needs_data
from noise_inputs import (
    NAME,
    assert_same_matrix,
    covariance,
    named,
    observations,
    read,
    read_with,
    save,
)
from pyarrow import feather

from campaign import InputError
from campaign.planning.digests import digest
from tasks.constants import DAY, YEAR

RED = {"red_noise_log10_A": -13.5, "red_noise_gamma": 3}
CHROMATIC = {"chrom_gp_log10_A": -14, "chrom_gp_gamma": 2}
DIP = {"dmexp_log10_Amp": -6, "dmexp_t0": 55000, "dmexp_log10_tau": 2}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return save(tmp_path_factory.mktemp("keys") / "p.feather")


@pytest.mark.parametrize(
    ("usual", "other"),
    [
        (RED, {"rednoise_log10_A": -13.5, "rednoise_gamma": 3}),
        (RED, {"rn_log10_A": -13.5, "rn_spec_ind": 3}),
        (RED, {"RN-Amplitude": -13.5, "RN-spectral-index": 3}),
        (RED, {"TNRedAmp": -13.5, "TNRedGam": 3, "RNAMP": 1, "TNsubtractRed": 1}),
        (RED, {"RNAMP": 10**-13.5 * 2.89971e12, "RNIDX": -3}),
        (RED, RED | {"rn_log10_A": -13.5}),
        (RED | {"red_noise_Tspan": 20 * YEAR}, RED | {"TNREDTSPAN": 20}),
        (RED | {"red_components": 5}, RED | {"red_noise_components": 5.0}),
        (CHROMATIC, {"cn_4.0_gp_log10_A": -14, "cn_4.0_gp_gamma": 2}),
        (CHROMATIC | {"chrom_gp_idx": 6}, {"cn_6_gp_log10_A": -14, "cn_6_gp_gamma": 2}),
        (CHROMATIC | {"chrom_gp_idx": 6}, CHROMATIC | {"chrom_gp_alpha": 6}),
        (
            CHROMATIC | {"chrom_gp_idx": 6, "chrom_components": 7},
            {"TNChromAmp": -14, "TNChromGam": 2, "TNChromIdx": 6, "TNChromC": 7},
        ),
        ({"dm_gp_log10_A": -13, "dm_gp_gamma": 2}, {"DMAmp": -13, "DMSlope": 2}),
        ({"PDFB_20CM_log10_ecorr": -6}, {"basis_ecorr_PDFB_20CM_log10_ecorr": -6}),
        ({"PDFB_20CM_log10_ecorr": -6}, {"jitter_q-PDFB_20CM": -6}),
        ({"log10_ecorr": -6}, {"basis_ecorr_log10_ecorr": -6}),
        ({"UWL_log10_ecorr": -6}, {"ECORR -f UWL": 1}),
        ({"UWL_efac": 2}, {"f:UWL_efac": 2}),
        ({"UWL_efac": 2}, {"f_UWL_efac": 2}),
        ({"UWL_log10_tnequad": -6}, {"TNEQ -f UWL": -6, "T2EQUAD -f UWL": 0}),
        ({"log10_tnequad": -6}, {"equad": -6}),
        ({"efac": 2}, {"TNGlobalEF": 2}),
        ({"low_efac": 2}, {"freq:0:960_efac": 2}),
        (DIP, {key.replace("dmexp", "chrom_exp"): value for key, value in DIP.items()}),
        (
            {"dmgauss_log10_Amp": -6, "dmgauss_epoch": 55000, "dmgauss_log10_sigma": 2},
            {"chrom_gauss_log10_Amp": -6, "chrom_gauss_t0": 55000, "chrom_gauss_log10_sigma": 2},
        ),
    ],
    ids=lambda values: list(values)[-1],
)
def test_spellings_of_one_model(path, usual, other):
    expected, _ = read_with(path, named(usual))
    found, _notes = read_with(path, named(other))
    assert digest(expected) != digest(read_with(path, {})[0])
    assert_same_matrix(covariance(found), covariance(expected), 1e-5)
    np.testing.assert_array_equal(found.residuals, expected.residuals)


@pytest.mark.parametrize(
    ("values", "shared"),
    [
        ({"log10_ecorr": -6}, np.ones((4, 4))),
        ({"MULTI_log10_ecorr": -6}, np.ones((4, 4))),
        ({"log10_ecorr": -6, "PDFB_20CM_log10_ecorr": -6}, np.kron(np.eye(2), np.ones((2, 2)))),
        (
            {"MULTI_log10_ecorr": -6, "low_log10_ecorr": -6},
            1 + np.kron([[1, 0], [0, 0]], np.ones((2, 2))),
        ),
    ],
)
def test_an_ecorr_is_one_draw_an_epoch_for_its_whole_selection(path, values, shared):
    pulsar, _ = read_with(path, named(values))
    first_epoch = (covariance(pulsar) - np.diag(pulsar.white**2))[:4, :4]
    assert_same_matrix(first_epoch, 1e-12 * shared)


def test_an_ecorr_for_all_stays_by_backend_where_they_share_no_epoch(tmp_path):
    columns = observations()
    path = save(tmp_path / "p.feather", columns | {"backend_flags": columns["flags_f"]})
    for_all, _ = read_with(path, named({"log10_ecorr": -6}))
    for_each, _ = read_with(path, named({"MULTI_log10_ecorr": -6, "UWL_log10_ecorr": -6}))
    assert digest(for_all) == digest(for_each)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"mystery_log10_A": -13}, f"{NAME}_mystery_log10_A is not understood"),
        (RED | {"red_noise_lf0": -8}, "red_noise_lf0 is not understood"),
        ({"red_noise_log10_rho": [-6, -7]}, "log10_rho is not understood"),
        ({"mystery": math.nan}, "_mystery is not understood"),
        (
            {"group_noise_X_log10_A": -13, "group_noise_X_gamma": 2},
            "group_noise_X.* selects no TOA",
        ),
        (DIP | {"dmexp_t0": None}, "a delay with no t0"),
        (RED | {"rn_gamma": 4}, "red_noise_gamma = 3 and .*rn_gamma = 4"),
        ({"T2EQUAD -f UWL": -0.5}, "neither a size nor its logarithm"),
        ({"efac": 2} | {f"{b}_efac": 1 for b in observations()["backend_flags"]}, "_all_efac"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_noise_that_would_be_dropped_is_refused(path, values, words):
    with pytest.raises(InputError, match=words):
        read_with(path, named(values))


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"PDFB_21CM_efac": 2, "PDFB_20CM_efac": 2}, "the data lack.*PDFB_21CM_efac"),
        ({"PDFB_20CM_efac": None}, "null.*PDFB_20CM_efac"),
        (dict.fromkeys(RED), "null.*red_noise_gamma"),
        (RED | {"red_components": None}, "null.*red_components"),
    ],
)
def test_what_has_no_value_or_no_toas_gets_a_note(path, values, words):
    assert re.search(words, "\n".join(read_with(path, named(values))[1]))


DR2_DIP = {"idx": 0.5, "log10_Amp": -5.3, "log10_tau": 2.2, "t0": 55200}
BUMP = {"log10_Amp": -5.2, "t0": 55000}


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        *((named(DR2_DIP, s), named(DR2_DIP, "dmexp")) for s in ("0_magnexp_", "magnexp_1")),
        (named(DR2_DIP, "chromatic"), named(DR2_DIP, "dmexp")),
        (named(BUMP | {"sigma": 100}, "dm_gauss_"), named(BUMP | {"log10_sigma": 2}, "dmgauss")),
        *(({f"{stem}_n_earth": 6}, {"n_earth": 6}) for stem in ("solar", "solardm")),
    ],
)
def test_the_delays_of_discovery_and_of_the_pptas_second_release(path, theirs, ours):
    found, expected = (read_with(path, named(values))[0] for values in (theirs, ours))
    assert len(found.delays) == 1
    np.testing.assert_array_equal(found.residuals, expected.residuals)


def test_what_means_nothing_gets_a_plain_note(path):
    values = named({"red_components": 9, "dm_gp_components": None} | RED)
    _, notes = read_with(path, values | {NAME: 9, "nmodel": 0.1, "J0000+0000_efac": math.nan})
    for key in ("dm_gp_components", "nmodel", "J0000+0000_efac", "Bookkeeping keys"):
        assert sum(key in note for note in notes) == 1


def test_a_value_that_two_flags_give_to_different_toas_is_refused(tmp_path):
    columns = observations()
    path = save(tmp_path / "p.feather", columns | {"flags_fe": np.full(160, "UWL")})
    with pytest.raises(InputError, match=r"flags -f and -fe .* like f:UWL"):
        read_with(path, named({"UWL_efac": 2}))
    assert read_with(path, named({"f:UWL_efac": 2}))[0].backends[-1].toas == 80


@pytest.mark.parametrize(("at_site", "count"), [(0, 160), (1e6, 0)])
def test_epochs_go_by_the_times_at_the_site_if_the_file_has_them(tmp_path, at_site, count):
    columns = observations()
    swept = columns | {"toas": columns["toas"] + np.tile([0, 2, 4, 6], 40)}
    swept["stoas"] = columns["stoas"] + at_site
    path = save(tmp_path / "p.feather", swept)
    pulsar, _ = read_with(path, named({"all_log10_ecorr": -6}))
    assert (0 if pulsar.jitter is None else np.count_nonzero(pulsar.jitter)) == count


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"efac": math.nan}, "efac = nan. The value is NaN"),
        (DIP | {"dmexp_t0": math.nan}, "The value is NaN"),
        (RED | {"red_noise_gamma": None}, "red_noise_gamma is null"),
        (RED | {"red_components": 2.5}, "a whole number"),
        (RED | {"red_noise_Tspan": 15}, "from 86400"),
        (RED | {"red_noise_fmax": 1e-10}, "is not above its lowest"),
        (DIP | {"dmexp_t0": 55000 * DAY}, "from 20000 to 200000"),
        ({"equad": 0.3}, "the log₁₀ of seconds"),
        ({"efac": "1.1"}, "efac = '1.1' must be a number"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_bad_values_are_refused(path, values, words):
    with pytest.raises(InputError, match=words):
        read_with(path, named(values))


def test_a_chromatic_delay_needs_radio_frequencies(tmp_path):
    columns = observations()
    del columns["freqs"]
    with pytest.raises(InputError, match="the delay dmexp needs the TOA's radio frequency"):
        read_with(save(tmp_path / "p.feather", columns), named(DIP))


@needs_data
def test_the_suns_position_is_computed_where_the_file_lacks_it(tmp_path):
    original = DATA / "epta-dr2" / "J0030+0451.feather"  # it passes 1.5° from the Sun
    table = feather.read_table(original)
    feather.write_feather(table.drop_columns(["sunssb_0"]), tmp_path / "p.feather")
    wind = {"J0030+0451_n_earth": 4}
    (given,), _ = read([original], **wind)
    (computed,), notes = read([tmp_path / "p.feather"], **wind)
    np.testing.assert_allclose(computed.solar_path, given.solar_path, rtol=1e-4)
    assert any("the Sun's position is computed" in note for note in notes)


@needs_data
def test_every_key_of_the_pptas_noise_files_is_used(tmp_path):
    """Each pulsar is given TOAs in every band, from each backend that its file names."""
    files = sorted((DATA / "partim" / "ppta-dr3" / "noise").glob("*.json"))
    assert len(files) == 32
    for file in files:
        name = file.name.partition("_")[0]
        values = json.loads(file.read_text())
        groups = [key[len(name) + 1 : -len("_efac")] for key in values if key.endswith("_efac")]
        rows = np.random.default_rng(0).choice(160, 6 * len(groups))
        columns = {key: column[rows] for key, column in observations().items()}
        columns["backend_flags"] = columns["flags_group"] = np.repeat(groups, 6)
        columns["freqs"] = np.resize([700.0, 1400, 3000], len(rows))
        (pulsar,), notes = read([save(tmp_path / "p.feather", columns, name)], [file])
        unused = [note for note in notes if "not used" in note]
        assert len(unused) == 1 and unused[0].endswith(": nmodel.")
        assert len(pulsar.processes) == sum(key.endswith("_gamma") for key in values)
        assert len(pulsar.delays) == sum(key.endswith(("_Amp", "n_earth")) for key in values)
