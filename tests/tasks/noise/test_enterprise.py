"""Each kind of term against enterprise, which is given the same file and the same dictionary."""

import json

import numpy as np
import pytest
from noise_inputs import (
    NAME,
    assert_same_matrix,
    covariance,
    named,
    observations,
    read_with,
    save,
    wideband_observations,
)

import campaign
from tasks.constants import DAY
from tasks.noise.whitening import Whitener

pytestmark = pytest.mark.slow
pytest.importorskip("enterprise_extensions", reason="enterprise is missing; `make peers` adds it")

from enterprise.pulsar import FeatherPulsar  # noqa: E402
from enterprise.signals import (  # noqa: E402
    gp_bases,
    gp_priors,
    gp_signals,
    parameter,
    selections,
    signal_base,
    white_signals,
)
from enterprise_extensions.chromatic import chromatic, solar_wind  # noqa: E402

FREE = parameter.Uniform(-1e6, 1e6)
SPECTRUM = gp_priors.powerlaw(log10_A=FREE, gamma=FREE)


@pytest.fixture
def path(tmp_path):
    return save(tmp_path / "p.feather")


def peer(path, signal, **by_ending):
    """enterprise's model of the file, and values under the names that it gives its parameters."""
    model = signal(FeatherPulsar.read_feather(str(path)))
    values = {}
    for number, each in enumerate(model.params):
        value = next(value for end, value in by_ending.items() if each.name.endswith(end))
        values[each.name] = value + 0.01 * number
    return model, values


def assert_same_process(path, signal, more=None, **by_ending):
    model, values = peer(path, signal, **by_ending)
    pulsar, _notes = read_with(path, values | named(more or {}))
    basis = model.get_basis(values)
    theirs = basis * model.get_phi(values) @ basis.T
    assert_same_matrix(covariance(pulsar) - np.diag(pulsar.white**2), theirs)


def selection(function):
    return selections.Selection(function)


def by_receiver(flags):
    return {name: flags["f"] == name for name in np.unique(flags["f"])}


def by_era(backend_flags):
    uwl = np.char.startswith(backend_flags.astype(str), "UWL")
    return {"uwl": uwl, "dr2": ~uwl}


def low_bands(freqs, backend_flags):
    eras = by_era(backend_flags)
    return {"40CM": (freqs < 960) & eras["dr2"], "40CM_uwl": (freqs < 960) & eras["uwl"]}


def caspsr(flags):
    return {"CASPSR_40CM": np.char.endswith(flags["group"].astype(str), "CASPSR_40CM")}


def ecorr(function, name="basis_ecorr"):
    return gp_signals.EcorrBasisModel(FREE, selection=selection(function), name=name)


@pytest.mark.parametrize(
    "signal",
    [
        ecorr(selections.no_selection),
        ecorr(by_receiver),
        ecorr(selections.by_backend) + ecorr(by_receiver),
        ecorr(low_bands) + ecorr(by_era, "basis_ecorr_all") + ecorr(caspsr, "basis_ecorr_group"),
    ],
    ids=["all", "flag", "overlapping", "ppta"],
)
def test_ecorr(path, signal):
    assert_same_process(path, signal, ecorr=-6.2)


def test_efac_and_equad_by_a_flag_that_is_not_the_backend(path):
    by_flag = selection(by_receiver)
    signal = white_signals.MeasurementNoise(efac=FREE, log10_t2equad=FREE, selection=by_flag)
    signal += white_signals.TNEquadNoise(log10_tnequad=FREE, selection=by_flag)
    model, values = peer(path, signal, efac=1.3, equad=-6.3)
    pulsar, _ = read_with(path, values)
    np.testing.assert_allclose(pulsar.white**2, model.get_ndiag(values), rtol=1e-6)


def fourier(function, name, components=30):
    return gp_signals.FourierBasisGP(
        SPECTRUM, components=components, selection=selection(function), name=name
    )


@pytest.mark.parametrize(
    "signal",
    [
        fourier(lambda freqs: {"low": freqs <= 960}, "band_noise"),
        fourier(lambda freqs: {"mid": (freqs > 960) & (freqs < 2048)}, "band_noise_mid"),
        fourier(selections.by_freq_band(), "band_noise"),
        fourier(selections.by_backend, "red_noise"),
        fourier(by_receiver, "group_noise"),
        fourier(selections.no_selection, "gw"),
        gp_signals.BasisGP(
            SPECTRUM, gp_bases.createfourierdesignmatrix_chromatic(idx=4), name="chrom_gp"
        ),
        gp_signals.BasisGP(
            SPECTRUM, gp_bases.createfourierdesignmatrix_chromatic(idx=FREE), name="chrom_gp"
        ),
        gp_signals.BasisGP(
            SPECTRUM, gp_bases.createfourierdesignmatrix_chromatic(idx=6.5), name="cn_6.5_gp"
        ),
    ],
    ids=["low", "mid", "epta", "backend", "flag", "common", "index 4", "fitted index", "index 6.5"],
)
def test_power_laws(path, signal, usual_conventions):
    assert_same_process(path, signal, log10_A=-13.2, gamma=2.1, idx=3.3)


def test_the_solar_winds_process(path):
    basis = solar_wind.createfourierdesignmatrix_solar_dm(nmodes=12)
    signal = gp_signals.BasisGP(SPECTRUM, basis, name="gp_sw")
    assert_same_process(path, signal, {"gp_sw_components": 12}, log10_A=-6, gamma=-1.2)


def test_the_solar_wind_block_with_a_span(path, usual_conventions):
    span = np.ptp(observations()["toas"])
    signal = solar_wind.solar_wind_block(n_earth=0, swgp_basis="powerlaw", Tspan=span)
    assert_same_process(path, signal, log10_A=-6, gamma=-1.2)


@pytest.mark.parametrize(
    ("name", "options"),
    [("gp_sw", {"nmodes": 15}), ("sw_gp", {"nmodes": 15}), ("sw_gp", {"logf": False})],
)
def test_the_data_tell_the_solar_winds_frequencies(path, name, options):
    basis = solar_wind.createfourierdesignmatrix_solar_dm(**options)
    signal = gp_signals.BasisGP(SPECTRUM, basis, name=name)
    model, values = peer(path, signal, log10_A=-4, gamma=1)
    draws = np.random.default_rng(0).normal(0, np.sqrt(model.get_phi(values)))
    columns = observations()
    save(path, columns | {"residuals": model.get_basis(values) @ draws})
    assert_same_process(path, signal, log10_A=-4, gamma=1)


def test_the_pptas_frequencies(path):
    """Its pipeline has as many pairs as 240, 60 or 30 days go into the span."""
    columns = observations()
    days = np.ptp(columns["toas"]) / DAY
    group = np.ptp(columns["toas"][caspsr({"group": columns["flags_group"]})["CASPSR_40CM"]])
    modes = np.linspace(1 / group, 1 / (30 * DAY), int(group / DAY / 30))
    signal = ecorr(by_era, "basis_ecorr_all")
    signal += fourier(selections.no_selection, "red_noise", int(days / 240))
    signal += fourier(selections.no_selection, "hf_noise", int(days / 30))
    signal += fourier(lambda freqs: {"low": freqs <= 960}, "band_noise", int(days / 60))
    signal += gp_signals.FourierBasisGP(
        SPECTRUM, modes=modes, selection=selection(caspsr), name="group_noise"
    )
    dm_basis = gp_bases.createfourierdesignmatrix_dm(nmodes=int(days / 60))
    signal += gp_signals.BasisGP(SPECTRUM, dm_basis, name="dm_gp")
    assert_same_process(path, signal, ecorr=-6.5, log10_A=-13.5, gamma=0.5)


@pytest.mark.parametrize(
    "signal",
    [
        chromatic.dm_exponential_dip(0, 1e6),
        chromatic.dm_exponential_dip(0, 1e6, idx=FREE, sign="vary", name="dmexp_1"),
        chromatic.dm_exponential_dip(0, 1e6, idx=1, name="expd-1.0_57490_57530"),
        chromatic.dm_exponential_cusp(0, 1e6, name="dm_cusp_1"),
        chromatic.dm_exponential_cusp(0, 1e6, symmetric=True),
        chromatic.dm_annual_signal(),
        solar_wind.solar_wind_block(include_swgp=False),
    ],
    ids=["dip", "free dip", "epta dip", "cusp", "symmetric cusp", "annual", "solar wind"],
)
def test_delays(path, signal):
    endings = {"Amp": -5.8, "t0": 55300, "tau": 2.2, "pre": 2.4, "post": 1.9, "phase": 2}
    model, values = peer(path, signal, idx=1.4, sign_param=0.4, n_earth=6, **endings)
    pulsar, _notes = read_with(path, values)
    assert_same_matrix(observations()["residuals"] - pulsar.residuals, model.get_delay(values))


def test_wideband_measurements(tmp_path):
    """The likelihood ratio of a sinusoid, which is all that a search takes from the noise."""
    columns, about = wideband_observations()
    by_flag = selection(by_receiver)
    signal = gp_signals.WidebandTimingModel(FREE, FREE, FREE, by_flag, by_flag)
    signal += white_signals.MeasurementNoise(efac=FREE)
    wave = 2e-6 * np.sin(columns["toas"] / 2e7)
    theirs = []
    for residuals in (columns["residuals"] - wave, columns["residuals"]):
        path = save(tmp_path / "p.feather", columns | {"residuals": residuals}, **about)
        model, values = peer(path, signal, efac=1.3, dmequad=-4, dmjump=0)
        values |= {f"{NAME}_MULTI_dmjump": 1e-4, f"{NAME}_UWL_dmjump": -2e-4}
        theirs.append(signal_base.PTA([model]).get_lnlikelihood(values))
    pulsar, _notes = read_with(path, values)
    whitener = Whitener(pulsar)
    ours = [whitener.log_likelihood(pulsar.residuals - each) for each in (wave, 0)]
    np.testing.assert_allclose(np.diff(ours), np.diff(theirs), rtol=1e-6)


def test_enterprise_reads_the_fitted_noise_and_finds_it_the_likeliest(tmp_path, client):
    columns = observations(epochs=150)
    rng = np.random.default_rng(0)
    walks = 2e-7 * np.cumsum(rng.normal(size=(2, 150)), axis=1).repeat(4, axis=1)
    columns["residuals"] = 1.5 * np.hypot(columns["toaerrs"], 3e-7) * rng.normal(size=600)
    columns["residuals"] += walks[0] + walks[1] * (1400 / columns["freqs"]) ** 2
    columns |= {f"Mmat_{3 + k}": columns["Mmat_3"] * columns[f"Mmat_{k}"] for k in (1, 2)}
    path = save(tmp_path / "p.feather", columns)
    found = campaign.noise(path, tmp_path / "out", client=client, report=False)
    values = json.loads((tmp_path / "out" / "noise.json").read_text())

    by_backend = selections.Selection(selections.by_backend)
    dm_basis = gp_bases.createfourierdesignmatrix_dm(nmodes=values[f"{NAME}_dm_gp_components"])
    model = (
        gp_signals.TimingModel(use_svd=True)
        + white_signals.MeasurementNoise(efac=FREE, log10_t2equad=FREE, selection=by_backend)
        + white_signals.EcorrKernelNoise(log10_ecorr=FREE, selection=by_backend)
        + gp_signals.FourierBasisGP(SPECTRUM, components=values[f"{NAME}_red_noise_components"])
        + gp_signals.BasisGP(SPECTRUM, dm_basis, name="dm_gp")
    )
    pta = signal_base.PTA([model(FeatherPulsar.read_feather(str(path)))])
    start = dict.fromkeys(pta.param_names, -10.0) | values
    assert set(found.parameter.values) <= set(pta.param_names) and not found.sizes["outlier"]
    best = pta.get_lnlikelihood(start)
    for key, error in zip(found.parameter.values, found.error.values, strict=True):
        for step in (-error, error):
            assert pta.get_lnlikelihood(start | {key: values[key] + step / 2}) < best + 0.1
