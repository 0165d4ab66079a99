"""The likelihood with red noise, a background and a source, on real pulsars, against enterprise."""

import numpy as np
import pytest
from helpers import DATA, needs_data
from plain_evolving import distance_grid
from scipy.special import logsumexp
from tolerance import approx

import campaign
from campaign.planning.drafting import draft
from campaign.report.samples_file import enterprise_names
from tasks.likelihood.fitted_noise import correlations, draws
from tasks.likelihood.fitted_noise.survey import noise_survey
from tasks.noise import background
from tasks.store.reader import Store

pytestmark = [pytest.mark.slow, needs_data]
pytest.importorskip("enterprise", reason="enterprise is missing; `make peers` adds it")

from enterprise.pulsar import FeatherPulsar  # noqa: E402
from enterprise.signals import (  # noqa: E402
    deterministic_signals,
    gp_signals,
    parameter,
    selections,
    signal_base,
    utils,
    white_signals,
)

NAMES = ("J0406+3039", "J0509+0856", "J0557+1551", "J1911+1347")
FREE = parameter.Uniform(-1e6, 1e6)
F_GW = 9e-9


def peer(files, window, correlated):
    @signal_base.function
    def sinusoid(toas, real=0.0, imaginary=0.0):
        seconds = toas - window.epoch_mjd * 86400 - window.span / 2
        return ((real + 1j * imaginary) * np.exp(2j * np.pi * F_GW * seconds)).real

    backends = selections.Selection(selections.by_backend)
    fixed = parameter.Constant()
    common = utils.powerlaw(log10_A=FREE("gw_log10_A"), gamma=FREE("gw_gamma"))
    shared = {"components": 14, "Tspan": window.span, "name": "gw"}
    model = (
        gp_signals.TimingModel(use_svd=True)
        + white_signals.MeasurementNoise(fixed, fixed, selection=backends)
        + white_signals.EcorrKernelNoise(fixed, selection=backends, method="sherman-morrison")
        + gp_signals.FourierBasisGP(
            utils.powerlaw(log10_A=FREE, gamma=FREE), components=30, Tspan=window.span
        )
        + deterministic_signals.Deterministic(sinusoid(real=FREE, imaginary=FREE), name="cw")
    )
    if correlated:
        model += gp_signals.FourierBasisCommonGP(common, utils.hd_orf(), **shared)
    else:
        model += gp_signals.FourierBasisGP(common, **shared)
    pulsars = [FeatherPulsar.read_feather(str(path)) for path in files]
    pta = signal_base.PTA([model(each) for each in pulsars])
    pta.set_default_params({k: v for each in pulsars for k, v in each.noisedict.items()})
    return pta


def test_differences_of_the_likelihood_agree():
    files = [next((DATA / "ng15").glob(f"*{name}.feather")) for name in NAMES]
    table = {
        "array": {"files": files},
        "search": {"red_noise": "fit", "background": "fit", "band": ["5 nHz", "20 nHz"]},
        "scenario": {"observed": {"data": "observed", "realizations": 1}},
    }
    made = draft(table)
    survey = noise_survey(made.reduced.condensed, made.plan.band, made.plan.assumed.priors)
    curve = background.correlations("hellings-downs", survey.condensed.directions)
    peers = [peer(files, survey.window, correlated) for correlated in (False, True)]
    rng = np.random.default_rng(0)
    f_gw = np.array([F_GW])
    ours, theirs = [], []
    for log10_a, gamma in ((-14.6, 13 / 3), (-13.5, 3.0), (-13.0, 1.5), (-13.8, 5.0)):
        variances = survey.variances(np.array([log10_a]), np.array([gamma]))
        values = {"gw_log10_A": log10_a, "gw_gamma": gamma}
        own = []
        total = 0.0
        sinusoids = survey.condensed.sinusoid_columns(f_gw)
        for name, pulsar, columns in zip(made.plan.pulsars, survey.pulsars, sinusoids, strict=True):
            u = 5e-7 * np.exp(2j * np.pi * rng.random())
            red = draws.RedPosterior.given(pulsar, variances, [[u.real, -u.imag]] @ columns.T)
            cell = rng.choice(red.draw_cells(rng)[0])
            own.append(red.coefficients(np.array([[cell]])))
            total += red.log_weights[0, cell] - pulsar.log_prior[cell] + red.gains[0, cell]
            values |= {
                f"{name}_red_noise_log10_A": pulsar.cells.log10_amplitude[cell],
                f"{name}_red_noise_gamma": pulsar.cells.gamma[cell],
                f"{name}_cw_real": u.real,
                f"{name}_cw_imaginary": u.imag,
            }
        (weight,) = correlations.log_weights(own, curve)
        ours += [total, total + weight]
        theirs += [pta.get_lnlikelihood(values) for pta in peers]
    assert np.ptp(ours) > 3
    np.testing.assert_allclose(np.diff(ours), np.diff(theirs), rtol=0, atol=1e-6)


def test_the_public_likelihood_is_enterprises_summed_over_phase_and_distance(client, tmp_path):
    """Pulsars are independent here, so each one's sum is taken from a PTA of its own."""
    delay = pytest.importorskip("enterprise_extensions.deterministic").cw_delay
    files = [next((DATA / "ng15").glob(f"*{name}.feather")) for name in NAMES[:3]]
    fixed = {"red_noise": "fixed", "white_noise": "given", "background": "none"}
    row = {"name": "any", "ra_deg": 0, "dec_deg": 0, "f_gw_nhz": 40}
    how = {"client": client, "report": False, "quiet": True, "quick": True, "null": 1}
    campaign.target(files, tmp_path / "out", targets=row, band=["30 nHz", "50 nHz"], **fixed, **how)
    store = Store.find(tmp_path / "out")
    source = {"ra": 1.0, "dec": 0.4, "f_gw": 4e-8, "inclination": 0.8, "polarization": 0.3}
    source |= {"phase": 2.0, "chirp_mass": 1.5e9, "amplitude": 1.6e-6}
    arguments = {"tref": store.attrs["epoch_mjd"] * 86400, "psrTerm": True, "evolve": True}
    arguments |= enterprise_names(source)

    total = 0.0
    for path, distance in zip(files, store.plan.distances, strict=True):
        pulsar = FeatherPulsar.read_feather(str(path))
        backends = selections.Selection(selections.by_backend)
        constant = parameter.Constant()
        model = gp_signals.TimingModel(use_svd=True)
        model += white_signals.MeasurementNoise(constant, constant, selection=backends)
        model += white_signals.EcorrKernelNoise(constant, selection=backends)

        @signal_base.function
        def wave(toas, kpc=0.0, lag=0.0, size=0.0, pulsar=pulsar):
            own = {"p_dist": 0.0, "p_phase": lag, **arguments}
            return size * delay(toas, pulsar.pos, (kpc, 0.0), **own)

        model += deterministic_signals.Deterministic(wave(kpc=FREE, lag=FREE, size=FREE), name="cw")
        pta = signal_base.PTA([model(pulsar)])
        pta.set_default_params(pulsar.noisedict)

        def peer_at(*values, pta=pta):
            return pta.get_lnlikelihood(dict(zip(pta.param_names, values, strict=True)))

        kpc, probability = distance_grid(distance, 24)
        lags = np.pi * np.arange(72) / 72
        each = np.array([[peer_at(own, lag, 1.0) for lag in lags] for own in kpc])
        total += logsumexp(each, b=probability[:, None] / len(lags)) - peer_at(1.0, 0.0, 0.0)
    assert abs(float(total)) > 2
    assert campaign.log_likelihood(tmp_path / "out", **source) == approx(float(total), abs=0.01)
