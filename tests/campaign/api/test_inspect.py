"""`inspect` shows what a search would use."""

import json

import numpy as np
import pytest
from tolerance import approx
from typer.testing import CliRunner

import campaign
from campaign.cli import app

RESIDUALS = np.random.default_rng(0).normal(0, 2, (3, 50))
DAYS = 55000 + 36.525 * np.arange(50)


@pytest.fixture
def folder(tmp_path):
    lines = ["pulsar ra_deg dec_deg mjd residual_us error_us remark"]
    for k, name in enumerate(["J0001+0001", "J0001+0001B", "J0002+0002"]):
        lines += [f"{name} {k} 0 {t} {r} 1 x" for t, r in zip(DAYS, RESIDUALS[k], strict=True)]
    (tmp_path / "toas.csv").write_text("\n".join(lines))
    (tmp_path / "noise.json").write_text('{"J0001+0001_efac": 2}')
    return tmp_path


def test_each_pulsar_has_its_own_figures_terms_and_notes(folder):
    found = campaign.inspect(folder / "toas.csv", noise=folder / "noise.json")
    chi2 = np.polyfit(DAYS - 55000, RESIDUALS.T, 2, full=True)[1]
    np.testing.assert_allclose(found.reduced_chi2, chi2 / 47 / [4, 1, 1])
    np.testing.assert_allclose(found.span, 4.9)
    assert found.toas.values.tolist() == [50, 50, 50]
    assert "EFAC 2" in found.noise_terms.values[0]
    assert ["no noise values" in notes for notes in found.notes.values] == [False, True, True]
    assert "J0001+0001B" not in found.notes.values[0]
    assert found.attrs["notes"] == ["Columns of toas.csv that are not used: remark."]


def test_the_command_excludes_and_overrides_and_stores_nothing(folder):
    line = ["inspect", str(folder / "toas.csv"), "--exclude", "J0001+0001B"]
    line += ["--set", "J0002+0002_efac=4"]
    shown = json.loads(CliRunner().invoke(app, [*line, "--json"]).stdout)
    assert list(shown["pulsars"]) == ["J0001+0001", "J0002+0002"]
    chi2 = shown["pulsars"]["J0002+0002"]["reduced_chi2"]
    assert chi2 == approx(np.polyfit(DAYS - 55000, RESIDUALS[2], 2, full=True)[1] / 47 / 16)
    text = CliRunner().invoke(app, line).stdout
    assert f"55000–56790       {chi2:.2f}*  1 ± 0.206" in text
    assert "excluded: J0001+0001B" in text
    assert sorted(path.name for path in folder.iterdir()) == ["noise.json", "toas.csv"]
