"""Wideband DM measurements in feather files, with all or only part of the timing model's values."""

import numpy as np
import pytest
from noise_inputs import MODEL_DM, assert_same_matrix, read, save, wideband_observations

from campaign import InputError
from tasks.noise.delay import DISPERSION
from tasks.noise.whitening import Whitener

COLUMNS, ABOUT = wideband_observations()
ROWS = len(COLUMNS["toas"])


def whitener_of(tmp_path, columns=COLUMNS, **about):
    (pulsar,), notes = read([save(tmp_path / "p.feather", columns, **about)])
    return Whitener(pulsar), pulsar, notes


def inner_products(whitener):
    w = whitener.whiten(np.eye(ROWS))
    return w.T @ w


def test_dm_columns_are_known_by_their_shape_where_they_have_no_names(tmp_path):
    named, _, _ = whitener_of(tmp_path, **ABOUT)
    unnamed, _, _notes = whitener_of(tmp_path, dm=ABOUT["dm"], dmx=ABOUT["dmx"])
    assert_same_matrix(inner_products(unnamed), inner_products(named))
    assert named.degrees_of_freedom == ROWS - 3


def test_an_unknown_dm_is_fitted_and_dmx_values_of_zero_need_not_be_given(tmp_path):
    changes = COLUMNS["flags_pp_dm"].astype(float) - MODEL_DM
    unfitted = {"residuals": COLUMNS["residuals"] + DISPERSION * changes / COLUMNS["freqs"] ** 2}
    products = []
    for offset in (0, 3):
        dms = (COLUMNS["flags_pp_dm"].astype(float) + offset).astype(str)
        whitener, pulsar, notes = whitener_of(tmp_path, COLUMNS | unfitted | {"flags_pp_dm": dms})
        products.append(whitener.whiten(pulsar.residuals))
    assert_same_matrix(*products)
    assert whitener.degrees_of_freedom == ROWS - 4 and "agree with zero" in "".join(notes)


def test_dmx_values_that_were_fitted_must_be_given(tmp_path):
    with pytest.raises(InputError, match="no DMX values, and its residuals show"):
        whitener_of(tmp_path, COLUMNS)


def test_a_file_that_was_saved_after_a_cut_is_refused(tmp_path):
    with pytest.raises(InputError, match="filter_data"):
        whitener_of(tmp_path, COLUMNS | {"stoas": COLUMNS["stoas"] - 100 * 86400}, **ABOUT)


def test_a_dmx_with_no_measurement_stays_in_the_timing_model(tmp_path):
    dms = np.where(np.arange(ROWS) < 8, "", COLUMNS["flags_pp_dm"])
    whitener, _, _ = whitener_of(tmp_path, COLUMNS | {"flags_pp_dm": dms}, **ABOUT)
    assert whitener.degrees_of_freedom == ROWS - 3 - 2


def test_fitted_dm_jumps_of_unknown_value_are_fitted_again(tmp_path):
    about = ABOUT | {"fitpars": [*ABOUT["fitpars"], "DMJUMP1"]}
    columns = COLUMNS | {f"Mmat_{len(ABOUT['fitpars'])}": np.zeros(ROWS)}
    jumped = COLUMNS["flags_pp_dm"].astype(float) + 0.01 * (COLUMNS["backend_flags"] == "UWL_sbA")
    products = []
    for each in (columns, columns | {"flags_pp_dm": jumped.astype(str)}):
        whitener, pulsar, _ = whitener_of(tmp_path, each, **about)
        products.append(whitener.whiten(pulsar.residuals))
    assert_same_matrix(*products)


def test_measurements_change_nothing_where_no_parameter_is_a_dm(tmp_path):
    columns = {key: value for key, value in COLUMNS.items() if not key.startswith("Mmat")}
    wide, _, _ = whitener_of(tmp_path, columns, dm=ABOUT["dm"])
    del columns["flags_pp_dm"]
    narrow, _, _ = whitener_of(tmp_path, columns)
    assert_same_matrix(inner_products(wide), inner_products(narrow))


@pytest.mark.parametrize(
    ("columns", "about", "words"),
    [
        ({"flags_pp_dm": np.full(ROWS, "nan")}, {}, "row 1 .*-pp_dm, is not a finite number"),
        ({"flags_pp_dme": np.full(ROWS, "0")}, {}, "-pp_dme, is not a positive number"),
        ({}, {"dmx": {"DMX_0001": {"DMX": 0.1}}}, "DMX_0001 needs numbers"),
    ],
)
def test_bad_measurements_are_refused(tmp_path, columns, about, words):
    with pytest.raises(InputError, match=words):
        whitener_of(tmp_path, COLUMNS | columns, **ABOUT | about)


def test_a_tables_measurements_are_said_to_be_unused(tmp_path):
    rows = [f"P,10,20,{55000 + 30 * k},0.{k},1,15.0,0.001" for k in range(9)]
    header = "pulsar,ra_deg,dec_deg,mjd,residual_us,error_us,flag_pp_dm,flag_pp_dme"
    (tmp_path / "t.csv").write_text("\n".join([header, *rows]))
    assert "wideband DM measurements are not used" in "".join(read([tmp_path / "t.csv"])[1])
