"""Bad input gets one message that names its cause, before any cluster starts."""

import numpy as np
import pytest
from helpers import command, files_in, saved, small
from tolerance import approx

import campaign
from campaign import InputError
from campaign.planning import units
from campaign.planning.drafting import draft
from campaign.planning.files import preset_names
from tasks.store.registry import dump_plan, load_plan


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"search__restart": 2}, "search.restart is not a known key. Did you mean restarts?"),
        ({"scenario__loud__snrr": 2}, "Did you mean snr?"),
        ({"restarts": 2}, "restarts under [search]"),
        ({"source__frequency": 16}, "source.frequency = 16 needs a unit"),
        ({"source__ra": "1.9"}, "needs a unit"),
        ({"source__ra": "07:35:00"}, "is no angle"),
        ({"source__ra": "187.7 rad"}, "between −360° and 360°"),
        ({"source__dec": "100 deg"}, "between −90° and 90°"),
        ({"source__frequency": "3 kg"}, "is no frequency"),
        ({"source__frequency": "500 nHz"}, "outside the band"),
        ({"search__band": ["80 nHz", "80 nHz"]}, "is empty"),
        ({"scenario__loud__realizations": -5}, "scenario.loud.realizations = -5 should be greater"),
        ({"scenario__loud__realizations": None}, "scenario.loud.realizations is missing"),
        ({"scenario__loud__snr": -1}, "zero or more"),
        ({"scenario__loud__snr": float("nan")}, "finite"),
        ({"scenario__loud__snr": [5, 5.0]}, "none twice"),
        ({"scenario__loud__strain": 1e-14}, "gives snr and strain"),
        (
            {"scenario__loud__snr": None, "scenario__loud__chirp_mass": "1e9 Msun"},
            "gives chirp_mass for",
        ),
        (
            {"source__ra": "0.132894 rad", "source__dec": "0.084841 rad"},
            "on top of pulsar J0030+0451",
        ),
        ({"source__pulsar_phases": ["1 rad"]}, "1 pulsar_phases for 8 pulsars"),
        ({"source__phase": "1 rad", "source__pulsar_phases": ["1 rad"] * 8}, "has no signal"),
        ({"search__statistic": "glr"}, "no statistic 'glr'"),
        ({"search__neighbourhood": 4}, "must be odd"),
        ({"array__isotropic": 10}, "exactly one of"),
        ({"array": {"isotropic": 1}}, "at least 2 pulsars"),
        ({"array": {"isotropic": 10**6}}, "less than or equal to 5000"),
        ({"array": {"table": "nowhere.csv"}}, "nowhere.csv cannot be read"),
        ({"scenario__loud__data": "observed"}, "needs [array] files"),
        ({"search__band": ["1 nHz", "1 mHz"]}, "cycles of band × span, and the limit is 1,000"),
        ({"search__band": ["1 nHz", "6 uHz"], "array": {"isotropic": 2000}}, "bytes of tables"),
        (
            {"search__restarts": 10_000, "scenario__loud__realizations": 10**6},
            "tasks, and the limit",
        ),
    ],
)
def test_is_refused_and_nothing_is_written(changes, words, tmp_path):
    with pytest.raises(campaign.InputError) as refusal:
        campaign.run(small(**changes), tmp_path / "out")
    assert words in str(refusal.value) and not list(tmp_path.iterdir())


def test_the_command_exits_with_2_and_one_line(tmp_path):
    file = saved(small(source__frequency=16), tmp_path / "c.toml")
    out, err = command("run", file, "--out", tmp_path / "out", status=2)
    assert not out and err.count("\n") == 1 and str(file) in err and "80 nHz" in err


def test_a_folder_that_holds_something_else_is_untouched(tmp_path):
    (tmp_path / "thesis.tex").write_text("years of work")
    with pytest.raises(campaign.InputError, match=r"holds thesis\.tex and no campaign"):
        campaign.run(small(), tmp_path)
    with pytest.raises(campaign.InputError, match="is a file"):
        campaign.run(small(), tmp_path / "thesis.tex")
    assert "exists already" in command("init", "paper", tmp_path / "thesis.tex", status=2)[1]
    assert files_in(tmp_path) == {tmp_path / "thesis.tex": b"years of work"}


def test_flags_that_contradict_each_other(tmp_path):
    with pytest.raises(campaign.InputError, match="--workers and --scheduler"):
        campaign.run(small(), tmp_path, workers=2, scheduler="tcp://127.0.0.1:1")
    with pytest.raises(campaign.InputError, match="--realizations -1"):
        campaign.run(small(), tmp_path, realizations=-1)


def test_units_as_astronomers_type_them():
    assert units.frequency("16 rad/yr") == approx(16 / (2 * np.pi * 365.25 * 86400))
    assert units.frequency("80nHz") == approx(8e-8) == units.frequency("0.08 µHz")
    assert units.frequency("1 / yr") == approx(1 / (365.25 * 86400))
    assert units.angle("7h35m") == approx(np.radians(113.75))
    assert units.angle("−35.8 deg") == approx(np.radians(-35.8)) == units.angle("-35d48m")
    assert units.mass("1e9 Msun") == 1e9 and units.time("10 ns") == approx(1e-8)


def test_a_list_makes_a_sweep_with_stable_names():
    table = small(
        scenario={"s": {"snr": [0, 2.5], "frequency": ["20 nHz", "40 nHz"], "realizations": 1}}
    )
    scenarios = draft(table).plan.scenarios
    assert scenarios[3].name == "s[snr=2.5, frequency=40 nHz]" and [
        s.is_noise for s in scenarios
    ] == [1, 1, 0, 0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_campaign_files_as_windows_saves_them(encoding, tmp_path):
    text = saved(small(), tmp_path / "clean.toml").read_text()
    (tmp_path / "saved.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert draft(tmp_path / "saved.toml").plan == draft(small()).plan


@pytest.mark.parametrize("name", preset_names())
def test_every_preset_is_valid_and_survives_being_resolved(name, tmp_path):
    made = draft(name)
    (tmp_path / "resolved.toml").write_text(made.text)
    assert draft(tmp_path / "resolved.toml").plan == made.plan == load_plan(dump_plan(made.plan))


def test_a_campaign_file_in_a_legacy_encoding_may_have_accents_only_in_comments(tmp_path):
    path = saved(small(), tmp_path / "saved.toml")
    text = path.read_text()
    path.write_text(f"# Résumé\n{text}", encoding="cp1252")
    assert draft(path).plan == draft(small()).plan
    path.write_text(text.replace("loud", '"élevé"'), encoding="cp1252")
    with pytest.raises(InputError, match="legacy encoding"):
        draft(path)
