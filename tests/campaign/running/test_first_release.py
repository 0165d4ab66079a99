"""The first release's searches resume with their model. `released/make_searches.py` made them."""

import json

import numpy as np
import pyarrow
import pytest
from file_cases import BAND
from helpers import RELEASED, files_in, unpacked
from noise_inputs import NAME
from pyarrow import feather
from tolerance import approx

import campaign
from campaign import InputError
from tasks.store.inputs import load_pulsars
from tasks.store.reader import STORE_NAME, Store


@pytest.fixture
def home(tmp_path):
    return unpacked(RELEASED / "first-searches.tar.xz", tmp_path)


def resume(folder, client, null=3, out="search", **options):
    """With the options that the folder was made with, and so with no `background`."""
    options |= {"band": BAND, "statistic": "fp", "restarts": 1, "report": False}
    return campaign.search(folder / "data", folder / out, null=null, client=client, **options)


def stored_pulsar(folder):
    return load_pulsars(Store(folder / STORE_NAME))[0]


@pytest.mark.parametrize(
    "name",
    [
        "epta-like",
        pytest.param("wideband", marks=pytest.mark.slow),
        pytest.param("par-tim", marks=pytest.mark.slow),
    ],
)
def test_a_search_resumes_and_keeps_its_results(home, client, name):
    if name == "par-tim":
        pytest.importorskip("pint")
    out = home / name / "search"
    before = campaign.open(out).load()
    spectrum = campaign.open(out, "spectrum").fp.values
    for null in (3, 4):  # the second time, the store is of the present format
        after = resume(home / name, client, null)
        assert after.statistic.sel(scenario="noise").count() == null
    np.testing.assert_array_equal(after.statistic[:, :2], before.statistic)
    np.testing.assert_allclose(campaign.open(out, "spectrum").fp, spectrum, rtol=1e-9)


@pytest.mark.slow
def test_the_older_model_is_kept_and_said(home, client, capsys):
    folder = home / "epta-like"
    resume(folder, client)
    assert "keeps the noise model that an earlier release gave it" in capsys.readouterr().err
    resume(folder, client, out="new", background="none")
    kept = stored_pulsar(folder / "search")
    new = stored_pulsar(folder / "new")
    assert (len(kept.delays), len(new.delays)) == (0, 1)
    amplitudes = [pulsar.processes[0].log10_amplitude for pulsar in (kept, new)]
    assert amplitudes == approx([-11.06, -12.7], abs=0.01)


@pytest.mark.parametrize(
    "options", [{"dm_convention": "temponest"}, {"set": {f"{NAME}_dm_gp_gamma": 2.5}}]
)
def test_asking_for_another_model_is_refused(home, client, options):
    before = files_in(home)
    with pytest.raises(InputError, match="an earlier release made it"):
        resume(home / "epta-like", client, **options)
    assert files_in(home) == before


@pytest.mark.parametrize("changed", ["residuals", "toaerrs", "dm_gp_gamma"])
def test_other_data_are_refused(home, client, changed):
    path = home / "epta-like" / "data" / "p.feather"
    table = feather.read_table(path, memory_map=False)
    columns = {name: table[name].to_numpy() for name in table.column_names}
    about = json.loads(table.schema.metadata[b"json"])
    if changed in columns:
        columns[changed] = 1.01 * columns[changed]
    else:
        about["noisedict"][f"{NAME}_{changed}"] += 0.1
    feather.write_feather(pyarrow.table(columns, metadata={"json": json.dumps(about)}), path)
    with pytest.raises(InputError, match=f"residuals of {NAME} differ"):
        resume(home / "epta-like", client)
