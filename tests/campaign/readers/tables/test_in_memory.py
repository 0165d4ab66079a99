"""Tables, pulsars and dictionaries in memory are read as their files are."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time, TimeDelta
from astropy.utils.masked import Masked
from helpers import DATA, assert_same_results, needs_data, small
from tolerance import approx

import campaign
from campaign.api import inspect
from campaign.planning.drafting import draft
from campaign.readers.notes import Notes
from campaign.readers.tables.in_memory import InMemory
from campaign.readers.tables.targets import read_targets

MASKED = Masked(np.array([1.0, 2.0]), mask=[False, True])
OBSERVED = {"observed": {"data": "observed", "realizations": 1}}


@pytest.fixture
def toas():
    rng = np.random.default_rng(1)
    columns = {
        "pulsar": np.repeat(["A", "B", "C"], 60),
        "ra_deg": np.repeat([10.0, 130.0, 250.0], 60),
        "dec_deg": np.repeat([-40.0, 5.0, 60.0], 60),
        "mjd": 55000 + rng.uniform(0, 3000, 180),
        "residual_us": rng.normal(0, 0.2, 180),
        "error_us": rng.uniform(0.1, 0.3, 180),
    }
    return pd.DataFrame(columns)


def drafted(files, **keys):
    array = {"files": files, **keys}
    return draft({"array": array, "search": {"statistic": "fp"}, "scenario": OBSERVED})


def test_every_kind_of_table_gives_the_pulsars_of_its_file_to_the_last_bit(toas, tmp_path):
    toas.to_csv(tmp_path / "toas.csv", index=False)
    toas[toas.pulsar == "A"].to_csv(tmp_path / "A.csv", index=False)
    expected = drafted(tmp_path / "toas.csv").plan.pulsars
    for given in (
        toas,
        toas.set_index("pulsar"),
        toas.sample(frac=1, random_state=1).convert_dtypes(),
        toas.to_dict("list"),
        toas.to_records(index=False),
        Table.from_pandas(toas),
        [tmp_path / "A.csv", toas[toas.pulsar != "A"]],
        (part for _, part in toas.groupby("pulsar")),
    ):
        assert drafted(given).plan.pulsars == expected


def test_columns_may_carry_their_units(toas):
    table = QTable(
        {
            "pulsar": toas.pulsar.tolist(),
            "position": SkyCoord(toas.ra_deg.tolist(), toas.dec_deg.tolist(), unit="deg").galactic,
            "mjd": Time(toas.mjd.to_numpy(), format="mjd"),
            "residual": toas.residual_us.to_numpy() * 1e3 * u.ns,
            "error_us": toas.error_us.to_numpy() * 1e-3 * u.ms,
        }
    )
    for given in (table, Table(table)):
        for ours, plain in zip(drafted(given).pulsars, drafted(toas).pulsars, strict=True):
            for name in ("ra", "dec", "toas", "residuals", "white"):
                np.testing.assert_allclose(getattr(ours, name), getattr(plain, name), rtol=1e-12)


def test_durations_keep_their_unit_whatever_the_columns_name(toas):
    nanoseconds = np.round(toas.residual_us.to_numpy() * 1e3)
    plain = drafted(toas.assign(residual_us=nanoseconds / 1e3)).pulsars[0].residuals
    as_durations = nanoseconds.astype("timedelta64[ns]")
    for given in (
        toas.assign(residual_us=as_durations),
        dict(toas) | {"residual_us": as_durations},
        dict(toas) | {"residual_us": TimeDelta(nanoseconds * u.ns)},
    ):
        np.testing.assert_allclose(drafted(given).pulsars[0].residuals, plain, atol=1e-15)


def test_a_column_of_paths_or_names_is_a_list(toas, tmp_path):
    toas.to_csv(tmp_path / "toas.csv", index=False)
    found = campaign.inspect(pd.Series([str(tmp_path / "toas.csv")]), exclude=pd.Series(["A"]))
    assert found.pulsar.values.tolist() == ["B", "C"]


def test_what_a_pulsar_lacks_is_absent_and_odd_noise_values_are_refused(toas):
    class WithoutPlanets(SimpleNamespace):
        planetssb = property(lambda self: self.planets[0])

    own = toas[toas.pulsar == "A"]
    columns = {"toas": own.mjd * 86400, "residuals": own.residual_us * 1e-6, "planets": None}
    pulsar = WithoutPlanets(name="A", pos=[1, 0, 0], toaerrs=own.error_us * 1e-6, **columns)
    found = campaign.inspect(pulsar, noise={"A_efac": np.longdouble(1)})
    np.testing.assert_allclose(found.reduced_chi2, campaign.inspect(own).reduced_chi2)
    with pytest.raises(campaign.InputError, match="neither plain numbers nor text"):
        campaign.inspect(pulsar, noise={"A_efac": 1 * u.s})
    pulsar.flags = {"pp_dm": np.full(len(own), "10"), "pp_dme": np.full(len(own), "1")}
    pulsar.stoas = pulsar.toas - 1e6
    with pytest.raises(campaign.InputError, match="do not go with its toas"):
        campaign.inspect(pulsar)


def test_noise_distances_and_pulsars_may_be_in_memory(toas, tmp_path):
    noise = {"A_efac": np.float32(1.5), "B": {"red_noise_log10_A": -14, "red_noise_gamma": 3}}
    (tmp_path / "noise.json").write_text(json.dumps(noise, default=float))
    from_file = drafted(toas, noise=tmp_path / "noise.json").plan.pulsars
    assert drafted(toas, noise=noise).plan.pulsars == from_file != drafted(toas).plan.pulsars
    distances = {"pulsar": ["A", "B", "C"], "distance": [500, 2000, np.nan] * u.pc}
    found = campaign.inspect(toas, distances=distances)
    np.testing.assert_allclose(found.distance[:2], [0.5, 2])
    assert found.distance_method[2] == "unknown"
    pulsars = {"pulsar": ["A", "B"], "at": SkyCoord([1, 2], [3, 4], unit="deg"), "span": 9 * u.yr}
    (first, _) = draft(small(array={"table": pulsars})).pulsars
    assert np.ptp(first.toas) == approx(9 * u.yr.to("s"), rel=0.01)


def test_inspect_marks_a_pulsar_with_more_noise_than_its_errors_say(toas):
    toas["residual_us"] = toas.error_us * np.tile([1, -1], 90) * np.where(toas.pulsar == "B", 2, 1)
    rows = inspect.inspection_text(campaign.inspect(toas)).splitlines()[3:6]
    assert ["*" in row for row in rows] == [False, True, False]
    assert "1 ± 0.187" in rows[0]


def test_targets_may_be_one_dictionary_or_a_table_with_blanks():
    place = SkyCoord("2h23m11.5s +42d59m30s")
    one = {"name": "007", "position": place, "f_gw": 60.4 * u.nHz, "distance": 94.5 * u.Mpc}
    (row,) = read_targets(InMemory(one), Notes()).rows
    assert row.name == "007"
    numbers = row.target.ra, row.target.f_gw, row.target.distance
    assert numbers == approx((place.ra.rad, 60.4e-9, 94.5), rel=1e-12)
    table = Table({"name": ["a", "b"], "ra_deg": [1, 2], "dec_deg": [3, 4]})
    table["orbital_period"] = [1, 2] * u.yr
    table["distance"] = MaskedColumn([1.0, 2.0], mask=[False, True], unit="Gpc")
    first, second = (row.target for row in read_targets(InMemory(table), Notes()).rows)
    assert (first.distance, second.distance) == (approx(1000), None)
    assert read_targets(InMemory(table[0]), Notes()).rows[0].target == first
    nowhere = one | {"name": ["a", "b"], "position": SkyCoord(MASKED * u.deg, MASKED * u.deg)}
    for given, message in ((nowhere, "row 2: ra_deg is blank"), ([one, one], "list> is no table")):
        with pytest.raises(campaign.InputError, match=message):
            read_targets(InMemory(given), Notes())
    assert second.f_gw == approx(1 / u.yr.to("s"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(residual_us=t.residual_us.mask(t.index == 4)), "row 5: residual_us is"),
        (lambda t: t.rename(columns={"error_us": "error"}), "the column error has no unit"),
        (lambda t: t.drop(columns="pulsar"), "has the columns ra_deg, dec_deg, mjd"),
        (lambda t: t[:0], "has no rows"),
        (lambda t: t.to_dict("list") | {"mjd": [1, 2]}, "columns of different lengths"),
        (
            lambda t: t.to_dict("list") | {"error_us": 1 * u.kg},
            "error_kg has no unit that this reads",
        ),
        (lambda t: dict(t) | {"mjd": t.mjd[::-1]}, "Series with different indexes"),
        (lambda t: dict(t[:2]) | {"mjd": [1 * u.day, 1 * u.kg]}, "the column mjd cannot be read"),
        (lambda t: dict(t[:2]) | {"mjd": Time(MASKED + 55000, format="mjd")}, "2: mjd is blank"),
        (lambda t: dict(t[:2]) | {"ra_deg": MASKED * u.deg}, "row 2: ra_deg is blank"),
        (lambda t: 3, "must be a path, in quotes; or from Python, a table or a pulsar"),
        (lambda t: SimpleNamespace(name="A", toaerrs=[1.0], toas=[1, 2]), "one value for each TOA"),
        (lambda t: SimpleNamespace(name="A", toaerrs=[1.0]), "pulsar A> does not give a pulsar's"),
    ],
)
def test_a_fault_is_named(toas, change, message):
    with pytest.raises(campaign.InputError, match=message):
        campaign.inspect(change(toas))


@pytest.mark.slow
def test_a_search_of_data_in_memory_resumes_with_them_or_with_their_file(toas, client, tmp_path):
    how = {"statistic": "fp", "background": "none", "restarts": 1, "client": client}
    how |= {"report": False, "quiet": True}
    toas.to_csv(tmp_path / "toas.csv", index=False)
    campaign.search(toas, tmp_path / "memory", null=2, **how)
    with pytest.raises(campaign.InputError, match="was given from Python, as <in memory: DataFr"):
        campaign.run(tmp_path / "memory" / "campaign.toml", tmp_path / "memory")
    with pytest.raises(campaign.InputError, match="would not give"):
        campaign.search(toas.assign(error_us=1.0), tmp_path / "memory", null=2, **how)
    for name in ("memory", "file"):
        campaign.search(tmp_path / "toas.csv", tmp_path / name, null=3, **how)
    assert_same_results(tmp_path / "memory", tmp_path / "file", (None, "verdict"))


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize("name", ["epta-dr2/J1713+0747", "ng15/v1p1_de440_pint_bipm2019-B1855+09"])
def test_enterprises_pulsar_is_its_feather_file(name):
    pulsar = pytest.importorskip("enterprise.pulsar", reason="see `make peers`")
    path = DATA / f"{name}.feather"
    given = pulsar.FeatherPulsar.read_feather(path)
    assert drafted([given]).plan.pulsars == drafted(path).plan.pulsars
    found = [campaign.inspect(each, signal="evolving") for each in (given, path)]
    assert found[0].equals(found[1])
