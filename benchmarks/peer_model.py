"""The standard model of `analyze`, in enterprise, and its chain by PTMCMCSampler."""

import contextlib
import io
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from enterprise.pulsar import FeatherPulsar
from enterprise.signals import gp_signals, parameter, signal_base, utils, white_signals
from enterprise_extensions import deterministic
from enterprise_extensions.sampler import get_parameter_groups
from PTMCMCSampler.PTMCMCSampler import PTSampler

from tasks.sky.geometry import direction

DAY = 86400.0
THINNING = 100


def array_pulsars(table: Path) -> list[FeatherPulsar]:
    """The timing model is a quadratic. Time counts from the first TOA, since `cw_delay` would
    subtract any other epoch from the TOAs at every call."""
    pulsars = []
    toas = pd.read_csv(table, comment="#")
    for name, rows in toas.groupby("pulsar"):
        own = FeatherPulsar()
        first = rows.iloc[0]
        own.name = name
        own.toas = own.stoas = (rows.mjd.to_numpy() - toas.mjd.min()) * DAY
        own.residuals = rows.residual_us.to_numpy() * 1e-6
        own.toaerrs = rows.error_us.to_numpy() * 1e-6
        own.freqs = np.full(len(rows), 1400.0)
        own.backend_flags = np.full(len(rows), "one")
        own.flags = {}
        own.Mmat = np.vander((own.toas - own.toas.mean()) / np.ptp(own.toas), 3)
        own.pos = direction(*np.radians([first.ra_deg, first.dec_deg]))
        own.pdist = own._pdist = (first.distance_kpc, first.distance_error_kpc)
        pulsars.append(own)
    return pulsars


def model_of(pulsars: list[FeatherPulsar], band: tuple[float, float]) -> signal_base.PTA:
    span = max(each.toas.max() for each in pulsars)
    uniform = parameter.Uniform
    wave = deterministic.cw_delay(
        cos_gwtheta=uniform(-1, 1)("cw_costheta"),
        gwphi=uniform(0, 2 * np.pi)("cw_phi"),
        cos_inc=uniform(-1, 1)("cw_cosinc"),
        log10_mc=uniform(7, 10)("log10_Mc"),
        log10_fgw=uniform(*np.log10(band))("cw_log10_fgw"),
        log10_h=uniform(-18, -11)("log10_h"),
        phase0=uniform(0, 2 * np.pi)("cw_phase0"),
        psi=uniform(0, np.pi)("cw_psi"),
        p_dist=parameter.Normal(0, 1),
        p_phase=uniform(0, np.pi),
        psrTerm=True,
        evolve=True,
    )
    red = utils.powerlaw(log10_A=uniform(-20, -11), gamma=uniform(0, 7))
    common = utils.powerlaw(
        log10_A=uniform(-18, -11)("gw_log10_A"), gamma=uniform(0, 7)("gw_gamma")
    )
    model = (
        gp_signals.MarginalizingTimingModel(use_svd=True)
        + white_signals.MeasurementNoise(parameter.Constant(1.0))
        + gp_signals.FourierBasisGP(red, components=30, Tspan=span, name="red_noise")
        + gp_signals.FourierBasisGP(common, components=14, Tspan=span, name="gw")
        + deterministic.CWSignal(wave, psrTerm=True)
    )
    return signal_base.PTA([model(each) for each in pulsars])


def run_chain(
    pta: signal_base.PTA,
    functions: tuple[Callable, Callable],
    folder: Path,
    steps: int,
    start: dict,
) -> None:
    """With the usual jumps: adaptive ones, differential evolution and draws of the priors.

    `functions` are the logarithms of the likelihood and of the prior. Parameters that are not in
    `start` begin at a draw of their prior. The CPU time goes to the file `seconds`.
    """
    names = pta.param_names
    np.random.seed(1)
    first = [start.get(each.name, each.sample()) for each in pta.params]

    def group(*words: str) -> list[int]:
        return [k for k, name in enumerate(names) if any(word in name for word in words)]

    groups = get_parameter_groups(pta)
    source = group("cw_", "log10_h", "log10_Mc")
    groups += [source, group("cw_costheta", "cw_phi"), group("cw_phase0", "cw_psi")]
    groups += [group("log10_h", "cw_cosinc"), group("log10_Mc", "cw_log10_fgw")]
    groups += [group("cw_phase0", "cw_psi", "p_phase"), group("p_phase")]
    began = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        covariance = 0.01 * np.eye(len(names))
        sampler = PTSampler(len(names), *functions, covariance, groups, outDir=str(folder), seed=1)
        sampler.addProposalToCycle(prior_jump(pta, group("red_noise", "gw_log", "gw_gamma")), 20)
        sampler.addProposalToCycle(prior_jump(pta, source), 30)
        weights = {"SCAMweight": 30, "AMweight": 15, "DEweight": 50}
        sampler.sample(np.array(first), steps, thin=THINNING, isave=100 * THINNING, **weights)
    (folder / "seconds").write_text(str(time.process_time() - began))
    (folder / "pars.txt").write_text("\n".join(names))


def prior_jump(pta: signal_base.PTA, columns: list[int]):
    """One parameter is drawn anew. enterprise_extensions' own such jumps fail with NumPy 2.4."""
    parameters = pta.params

    def draw_of_prior(x: np.ndarray, iteration: int, beta: float) -> tuple[np.ndarray, float]:
        column = np.random.choice(columns)
        prior = parameters[column]
        moved = x.copy()
        moved[column] = prior.sample()
        return moved, prior.get_logpdf(x[column]) - prior.get_logpdf(moved[column])

    return draw_of_prior


def chain_in(folder: Path) -> pd.DataFrame:
    names = (folder / "pars.txt").read_text().split()
    return pd.DataFrame(np.loadtxt(folder / "chain_1.txt")[:, : len(names)], columns=names)
