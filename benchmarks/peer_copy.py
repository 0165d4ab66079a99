"""A compiled copy of enterprise's likelihood for `peer_model`, in the time domain.

With it, PTMCMCSampler runs long enough to converge. It shares no code with the product, and
`peer.py` checks it against enterprise at the chain's own samples.
"""

import numba
import numpy as np
from enterprise import constants
from enterprise.pulsar import FeatherPulsar
from enterprise.signals.signal_base import PTA
from scipy.linalg import null_space
from scipy.linalg.lapack import dpotrf, dtrtri

RED_PAIRS = 30
COMMON_PAIRS = 14
_SOURCE = (
    *("cw_costheta", "cw_phi", "cw_cosinc", "cw_psi", "cw_phase0"),
    *("cw_log10_fgw", "log10_Mc", "log10_h"),
)
_SUN_SECONDS = constants.Tsun
_KPC_SECONDS = constants.kpc / constants.c
_YEAR = constants.yr


class Copy:
    """ln L and the prior's logarithm, each up to a constant, of enterprise's parameter vector."""

    def __init__(self, pta: PTA, pulsars: list[FeatherPulsar]) -> None:
        span = max(each.toas.max() for each in pulsars)
        self._pulsars = [_Pulsar(each, pta.param_names, span) for each in pulsars]
        self._is_normal = np.array([each.type == "normal" for each in pta.params])
        ranges = [each.prior._defaults for each in pta.params]
        self._lowest = np.array([each.get("pmin", -np.inf) for each in ranges])
        self._highest = np.array([each.get("pmax", np.inf) for each in ranges])

    def log_likelihood(self, x: np.ndarray) -> float:
        return sum(each.log_likelihood(x) for each in self._pulsars)

    def log_prior(self, x: np.ndarray) -> float:
        return _log_prior(x, self._lowest, self._highest, self._is_normal)


class _Pulsar:
    """ln L = −½·|W·(r − s)|² − ½·ln det C, outside the timing model's columns, with WᵀW = C⁻¹."""

    def __init__(self, pulsar: FeatherPulsar, names: list[str], span: float) -> None:
        def columns(*wanted: str) -> np.ndarray:
            return np.array([names.index(each) for each in wanted])

        own = f"{pulsar.name}_"
        self._wave = columns(*_SOURCE, f"{own}cw_p_dist", f"{own}cw_p_phase")
        self._noise = columns(
            f"{own}red_noise_log10_A", f"{own}red_noise_gamma", "gw_log10_A", "gw_gamma"
        )
        self._pulsar = pulsar
        self._span = span
        self._projection = null_space(pulsar.Mmat.T / pulsar.toaerrs).T / pulsar.toaerrs
        phases = 2 * np.pi * np.outer(pulsar.toas, np.arange(1, RED_PAIRS + 1) / span)
        self._fourier = self._projection @ np.hstack([np.sin(phases), np.cos(phases)])
        self._whiteners: dict[bytes, tuple[np.ndarray, float]] = {}
        self._waves: dict[bytes, np.ndarray] = {}

    def log_likelihood(self, x: np.ndarray) -> float:
        whitener, half_log_det = _remembered(self._whiteners, self._whitener, x[self._noise])
        white = whitener @ _remembered(self._waves, self._without_wave, x[self._wave])
        return -0.5 * white @ white - half_log_det

    def _whitener(self, noise: np.ndarray) -> tuple[np.ndarray, float]:
        scaled = self._fourier * _deviations(noise, self._span)
        covariance = scaled @ scaled.T
        covariance.flat[:: len(covariance) + 1] += 1
        factor, _ = dpotrf(covariance, lower=True)
        return dtrtri(factor, lower=True)[0], np.log(factor.diagonal()).sum()

    def _without_wave(self, wave: np.ndarray) -> np.ndarray:
        own = self._pulsar
        return self._projection @ (own.residuals - _delay(own.toas, own.pos, own.pdist, wave))


def _remembered(memory: dict, function, argument: np.ndarray):
    """Most jumps leave most of the parameters alone."""
    key = argument.tobytes()
    memory[key] = memory.pop(key) if key in memory else function(argument)
    if len(memory) > 16:
        del memory[next(iter(memory))]
    return memory[key]


@numba.njit
def _log_prior(x, lowest, highest, is_normal):
    if ((x < lowest) | (x > highest)).any():
        return -np.inf
    return -0.5 * (x[is_normal] ** 2).sum()


@numba.njit
def _deviations(noise, span):
    """Of the sines' coefficients, then of the cosines'."""
    f = np.arange(1, RED_PAIRS + 1) / span
    scale = _YEAR**3 / (12 * np.pi**2 * span)
    variance = scale * 100 ** noise[0] * (f * _YEAR) ** -noise[1]
    variance[:COMMON_PAIRS] += scale * 100 ** noise[2] * (f[:COMMON_PAIRS] * _YEAR) ** -noise[3]
    return np.sqrt(np.concatenate((variance, variance)))


@numba.njit
def _delay(toas, position, distance, wave):
    """The pulsar term less the Earth term, in enterprise's conventions."""
    cos_theta, phi, cos_inc, psi, phase, log10_f, log10_mass, log10_h, offset, pulsar_phase = wave
    sin_theta = np.sqrt(1 - cos_theta**2)
    x, y, z = position
    outward = x * np.cos(phi) + y * np.sin(phi)
    along_m = x * np.sin(phi) - y * np.cos(phi)
    along_n = z * sin_theta - outward * cos_theta
    one_less_cos_mu = 1 - z * cos_theta - outward * sin_theta
    pattern = (along_m + 1j * along_n) ** 2 / (2 * one_less_cos_mu) * np.exp(2j * psi)
    omega = np.pi * 10**log10_f
    scale = 10**log10_h / (2 * omega)
    sine = scale * (1 + cos_inc**2) * pattern.real
    cosine = scale * 2 * cos_inc * pattern.imag
    lifetime = 5 / 256 * (10**log10_mass * _SUN_SECONDS) ** (-5 / 3) * omega ** (-8 / 3)
    lag = (distance[0] + offset * distance[1]) * _KPC_SECONDS * one_less_cos_mu

    def term(lag, first_phase):
        """x = 1 − t/τ enters as x^(1/8) in the amplitude, and as x^(5/8) in the phase."""
        root = np.sqrt(np.sqrt(np.sqrt(1 - (toas - lag) / lifetime)))
        at_start = (1 + lag / lifetime) ** (5 / 8)
        angle = first_phase + 16 / 5 * omega * lifetime * (at_start - root**5)
        return root * (sine * np.sin(angle) + cosine * np.cos(angle))

    return term(lag, phase + 2 * pulsar_phase) - term(0.0, phase)
