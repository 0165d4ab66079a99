"""A par file's noise lines and wideband TOAs, against PINT's own model of the same files."""

import json
from dataclasses import replace

import numpy as np
import pytest
from noise_inputs import NAME, assert_same_matrix, covariance, read
from tolerance import approx

from campaign import InputError
from campaign.planning.digests import digest
from tasks.noise.pulsar import enterprise_keys
from tasks.noise.whitening import Whitener

pytestmark = pytest.mark.slow
models = pytest.importorskip("pint.models")

PAR = f"""PSR {NAME}
RAJ 04:12:00
DECJ -01:50:00
F0 0.5 1
F1 0 1
PEPOCH 56000
DM 0.001 1
UNITS TDB
CLK TT(TAI)
EPHEM builtin
TZRMJD 56000
TZRFRQ 1400
TZRSITE @
"""


def write_pair(folder, lines, wideband=False):
    """Barycentric TOAs on the pulses, four an epoch, in two groups of one of two receivers."""
    rng = np.random.default_rng(0)
    rows = ["FORMAT 1"]
    for epoch, day in enumerate(np.sort(rng.choice(np.arange(55000, 57000), 16, replace=False))):
        for channel, mhz in enumerate((700, 900, 1400, 3000)):
            seconds = 4.149 / mhz**2 + 1e-5 + rng.normal(0, 1e-6)
            flags = f"-f R{epoch % 2} -group R{epoch % 2}_{channel // 2}"
            if wideband:
                flags += f" -pp_dm {rng.normal(0.001, 1e-4):.7f} -pp_dme 0.0001"
            fraction = f"{seconds / 86400:.18f}"[1:]
            rows.append(f"t{epoch} {mhz} {day}{fraction} {rng.uniform(0.5, 1):.3f} @ {flags}")
    (folder / "p.tim").write_text("\n".join(rows) + "\n")
    (folder / "p.par").write_text(PAR + "\n".join(lines) + "\n")
    return folder / "p.par", folder / "p.tim"


@pytest.mark.parametrize(
    "lines",
    [
        ["ECORR -f R0 1.0", "ECORR -group R0_1 0.7", "ECORR FREQ 800 1500 0.5"],
        ["EFAC -f R0 1.2", "EFAC MJD 55500 56500 1.5", "EQUAD FREQ 0 800 2", "EQUAD -f R1 1"],
        ["TNREDAMP -13", "TNREDGAM 3", "TNREDC 5", "TNREDTSPAN 9", "TNREDFLOG 2"],
        ["RNAMP 0.3", "RNIDX -2.5"],
        ["TNDMAMP -13", "TNDMGAM 2", "TNDMTSPAN 20", "TNDMFLOG 1", "TNDMFLOG_FACTOR 3"],
        ["CM 0", "TNCHROMIDX 5.5", "TNCHROMAMP -13.5", "TNCHROMGAM 2", "TNCHROMC 8"],
    ],
    ids=lambda lines: lines[-1].split()[0],
)
def test_the_covariance_is_pints(tmp_path, lines, usual_conventions):
    pair = write_pair(tmp_path, lines)
    (pulsar,), _notes = read(pair)
    model, toas = models.get_model_and_toas(*map(str, pair))
    assert_same_matrix(covariance(pulsar), model.toa_covariance_matrix(toas))


def test_the_solar_winds_covariance_is_pints(tmp_path):
    """PINT builds its columns at the site's time, and enterprise at the barycentre's."""
    par, tim = write_pair(tmp_path, ["NE_SW 0", "TNSWAMP -6", "TNSWGAM 1.5"])
    par.write_text(par.read_text().replace("F0 0.5", f"F0 {1 / 86400:.18f}"))
    tim.write_text(tim.read_text().replace(" @ ", " coe "))
    (pulsar,), _ = read([par, tim])
    model, toas = models.get_model_and_toas(str(par), str(tim))
    at_site = np.asarray(toas.table["tdbld"], dtype=float) * 86400
    process = replace(pulsar.processes[0], span=np.ptp(at_site))
    columns = process.columns(replace(pulsar, toas=at_site))
    assert_same_matrix(columns @ columns.T, model.components["PLSWNoise"].pl_sw_cov_matrix(toas))


def test_temponests_lines_that_pint_lacks(tmp_path):
    lines = ["TNBandNoise 0 1000 -13 2 5", "TNGroupNoise -f R1 -13.5 3 4", "TNGlobalEF 2"]
    pair = write_pair(tmp_path, [*lines, "TNChromAmp -14", "TNChromGam 1"])
    (pulsar,), _notes = read(pair)
    chromatic, band, group = pulsar.processes
    assert (chromatic.chromatic_index, band.components, group.gamma) == (4, 5, 3)
    assert band.span == group.span == np.ptp(pulsar.toas)
    np.testing.assert_array_equal(pulsar.selections[band.selection], pulsar.radio_mhz < 1000)
    assert pulsar.selections[group.selection].sum() == 32 and pulsar.white.min() > 1e-6

    noise = tmp_path / "noise.json"
    noise.write_text(json.dumps(enterprise_keys(pulsar)))
    assert digest(read(pair, [noise])[0][0]) == digest(pulsar)
    with pytest.raises(InputError, match="TNSQ -f R0 -6 is not understood"):
        read(write_pair(tmp_path, ["TNSQ -f R0 -6"]))


def test_what_is_doubtful_in_a_par_file_is_said(tmp_path):
    lines = ["EFAC -group R0_0 2", "EFAC -f R0 3", "TNEQ -group R0_0 -6"]
    par, tim = write_pair(
        tmp_path, [*lines, "TNDMAMP -13", "TNDMGAM 2", "TNDMC 10", "TNDMTSPAN 20"]
    )
    par.write_text(par.read_text().replace("UNITS TDB\n", "").replace("F1 0 1", "F1 0"))
    (pulsar,), notes = read([par, tim])
    backend = next(each for each in pulsar.backends if each.name == "R0_0")
    assert (backend.efac, backend.t2equad, backend.tnequad) == approx((6, 0, 1e-6))
    assert [(each.name, each.components) for each in pulsar.processes] == [("DM", 10)]
    assert pulsar.processes[0].span == 20 * 365.25 * 86400
    for words in ("is read as TDB", "F0 or F1 is fixed", "TNEQ is"):
        assert words in "\n".join(notes)


def test_a_line_that_lacks_a_number_is_refused_with_its_place(tmp_path):
    with pytest.raises(InputError, match=r"p\.par, line 14: .* lacks one of its numbers"):
        read(write_pair(tmp_path, ["TNBandNoise 0 1000 -13 2"]))


@pytest.mark.parametrize("line", ["TNRedAmp nan", "TNEF -f R0 NaN", "ECORR -f R0 nan"])
def test_a_nan_is_named_with_its_place(tmp_path, line):
    with pytest.raises(InputError, match=r"(?i)p\.par, line 14: .*nan.* a number"):
        read(write_pair(tmp_path, [line]))


def test_the_gaussian_bump_is_pints(tmp_path):
    events = pytest.importorskip("pint.models.transient_events")
    if not hasattr(events, "ChromaticGaussianEvent"):
        pytest.skip("this PINT has no Gaussian event")
    pair = write_pair(tmp_path, [])
    keys = {"log10_Amp": -5.5, "epoch": 56000, "log10_sigma": 2.4, "idx": 3}
    (pulsar,), _ = read(pair, **{f"{NAME}_dmgauss_{key}": value for key, value in keys.items()})
    model, toas = models.get_model_and_toas(*map(str, pair))
    bump = events.ChromaticGaussianEvent()
    bump.add_chromatic_gaussian_event(56000, -5.5, 3, 2.4, 1, force=True)
    model.add_component(bump)
    theirs = np.asarray(bump.chrom_gauss_delay(toas).to_value("s"), dtype=float)
    assert_same_matrix(pulsar.delays[0].delay(pulsar), theirs)


def test_wideband_chi_squared_changes_as_pints(tmp_path):
    """Its fit of TOAs and DMs together, for two sets of TOAs with the same DMs."""
    lines = ["DMX_0001 0.0001 1", "DMXR1_0001 55000", "DMXR2_0001 56000", "DMJUMP -f R1 0.0001 1"]
    lines += ["DMEFAC -f R0 1.3", "DMEQUAD FREQ 0 800 0.0002", "TNDMAMP -13.5", "TNDMGAM 2"]
    ours, theirs = [], []
    for efac in (1, 2):
        pair = write_pair(tmp_path, [*lines, "TNDMC 4", f"EFAC -f R0 {efac}"], wideband=True)
        (pulsar,), _notes = read(pair)
        ours.append(np.sum(Whitener(pulsar).whiten(pulsar.residuals) ** 2))
        theirs.append(pints_chi_squared(*models.get_model_and_toas(*map(str, pair))))
    np.testing.assert_allclose(np.diff(ours), np.diff(theirs), rtol=1e-6)


def pints_chi_squared(model, toas):
    from pint.residuals import WidebandTOAResiduals

    data = np.asarray(WidebandTOAResiduals(toas, model).calc_wideband_resids(), dtype=float)
    root = np.linalg.cholesky(np.asarray(model.wideband_covariance_matrix(toas), dtype=float))
    design = np.linalg.solve(root, model.wideband_designmatrix(toas)[0])
    design /= np.linalg.norm(design, axis=0)
    return np.linalg.lstsq(design, np.linalg.solve(root, data))[1][0]
