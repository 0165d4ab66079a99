"""The public releases, where they are at hand. None of them is part of this project."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pyarrow
import pytest
from helpers import DATA, needs_data, read, small
from pyarrow import feather
from tolerance import approx

import campaign
from campaign.findings.data import doubts, verdict
from campaign.findings.folder import Findings
from campaign.findings.summary import paragraphs
from campaign.planning.drafting import draft
from tasks.inference import spectrum
from tasks.reduction.basis import Basis
from tasks.signals import source as waveform
from tasks.simulation.sources import Injection, Scope, Size

pytestmark = needs_data
BAND = ["2 nHz", "100 nHz"]


def test_two_fp_matches_three_other_codes():
    expected = json.loads((DATA / "ng15-fp-reference.json").read_text())
    pulsars, _ = read(*(DATA / "ng15" / f"*{name}.feather" for name in expected["two_fp"]))
    found = spectrum.fp_spectrum(
        Basis.from_pulsars(pulsars, (3e-9, 3e-7)), np.array(expected["f_gw_hz"])
    )
    np.testing.assert_allclose(
        2 * found.T, [expected["two_fp"][p.name] for p in pulsars], rtol=1e-6
    )


@pytest.mark.parametrize(
    ("name", "common", "peak", "nhz", "chi2"),
    [
        ("epta-dr2", None, 32, 38.0, (0.98, 1.08)),
        ("mdc2-g2d3", None, 106, 18.3, (0.77, 1.66)),
        pytest.param("ng15", None, 102, 60, (0.99, 1.02), marks=pytest.mark.slow),
        pytest.param(
            "ng15",
            {"log10_amplitude": -14.62, "components": 14},
            98,
            60,
            (0.99, 1.02),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_largest_two_fp_and_the_reduced_chi_squared(name, common, peak, nhz, chi2):
    made = draft(
        {
            "array": {"files": [DATA / name], "common": common},
            "scenario": {"a": {"snr": 0, "realizations": 1}},
        }
    )
    basis = Basis.from_pulsars(made.pulsars, (2e-9, 1e-7))
    two_fp = 2 * spectrum.fp_spectrum(basis, f := spectrum.frequencies(basis)).sum(axis=1)
    assert round(two_fp.max()) == peak
    assert round(f[two_fp.argmax()] * 1e9, None if isinstance(nhz, int) else 1) == nhz
    np.testing.assert_allclose(
        [basis.reduced_chi2.min(), basis.reduced_chi2.max()], chi2, atol=0.005
    )


def test_eptas_dm_noise_is_found_to_be_in_temponests_convention():
    def read_as(convention):
        array = {"files": [DATA / "epta-dr2" / "*J1909*"], "dm_convention": convention}
        made = draft(small(array=array, search={"statistic": "fp"}))
        (dm,) = [each for each in made.pulsars[0].processes if each.name == "DM"]
        return dm.log10_amplitude, "\n".join(made.notes)

    converted, no_notes = read_as("temponest")
    chosen, choice = read_as(None)
    assert chosen == converted and "read as TempoNest's, which the data favour" in choice
    assert "DM-noise" not in no_notes and converted < -13
    with pytest.raises(campaign.InputError, match="temponest fits better"):
        read_as("enterprise")


def test_odd_feathers_work_or_say_why_not():
    for name in ("empty_epoch", "multi_backend", "single_backend"):
        with pytest.raises(campaign.InputError, match="look like days"):
            read(DATA / "odd-feathers" / f"{name}_pulsar.feather")
    file = DATA / "odd-feathers" / "J1944*.feather"
    assert "With no noise values" in read(file)[1]
    (pulsar,), notes = read(file, noise=[DATA / "odd-feathers" / "ng11yr_noise.json"])
    assert pulsar.processes[0].gamma == 1.63364 and "belong to no pulsar" in notes
    assert [backend.efac for backend in pulsar.backends] == [1.14587, 1.12546, 1.59293, 1.24932]


@pytest.mark.slow
def test_par_and_tim_files_with_their_own_noise_and_with_pal2s(pint_offline):
    home = DATA / "ng9-partim"
    (own, other), notes = read(home, noise=[home / "J1853*_noise.txt"])
    assert [own.name, other.name] == ["J1741+1351", "J1853+1303"]
    assert "keep their file's own values: J1741+1351." in notes
    assert "replace all of the file's own: J1853+1303." in notes
    errors = np.loadtxt(next(home.glob("J1853*.tim")), usecols=3, comments=("C ", "MODE", "FORMAT"))
    weighted = np.sqrt(np.average(other.residuals**2, weights=errors**-2))
    assert weighted == approx(1.23e-6, rel=0.01)
    assert all(backend.ecorr and backend.t2equad for backend in own.backends)
    np.testing.assert_allclose(
        Basis.from_pulsars([own, other], (1e-8, 2e-8)).reduced_chi2, 1, atol=0.1
    )


@pytest.mark.slow
def test_epta_misread_is_no_detection_and_its_peak_is_a_yearly_one(
    client, tmp_path, usual_conventions
):
    campaign.search(
        DATA / "epta-dr2",
        tmp_path,
        white_noise="given",
        band=BAND,
        null=150,
        statistic="fp",
        restarts=1,
        client=client,
        bundle=50,
        report=False,
    )
    assert not verdict.detected(Findings.of(tmp_path))
    assert campaign.open(tmp_path, "verdict").yearly_harmonic == 3


def add_source(files, out, source_snr=30):
    """Copies real data with a source added to the residuals, and returns each pulsar's SNR."""
    pulsars, _ = read(*files)
    basis = Basis.from_pulsars([replace(p, residuals=None) for p in pulsars], (1.9e-8, 2.1e-8))
    source = Injection(Size(snr=source_snr), {"ra": 4.6, "dec": 0.0, "f_gw": 2e-8}).draw(
        np.random.default_rng(0), Scope((0, 1), (1, 1), basis.window.span, len(pulsars)), basis.snr
    )
    out.mkdir()
    for pulsar, u in zip(pulsars, waveform.phasors(source, basis.directions), strict=True):
        table = feather.read_table(next(path for path in files if pulsar.name in path.name))
        added = (
            pulsar.residuals
            + (u * np.exp(2j * np.pi * source.f_gw * basis.window.seconds(pulsar))).real
        )
        table = table.set_column(
            table.column_names.index("residuals"), "residuals", pyarrow.array(added)
        )
        feather.write_feather(table, out / f"{pulsar.name}.feather")
    return np.linalg.norm(basis.signal(source), axis=1)


@pytest.mark.slow
def test_a_source_added_to_nanograv_is_detected_at_its_frequency(client, tmp_path):
    files = sorted((DATA / "ng15").glob("*.feather"))
    shares = add_source(files, tmp_path / "data") ** 2 / 30**2
    assert np.sum(shares > 0.05) >= 4
    campaign.search(
        tmp_path / "data",
        tmp_path / "out",
        null=120,
        restarts=1,
        client=client,
        bundle=20,
        report=False,
    )
    shutil.rmtree(tmp_path / "data")  # a store needs no input file
    findings = Findings.of(tmp_path / "out")
    assert paragraphs(findings)[0].startswith("Detection")
    assert verdict.best_fit(findings)["f_gw"] == approx(2e-8, abs=1e-9)  # half of 1/T
    assert "J1730-2304" in doubts.misfits(findings, "spectrum_probability")
