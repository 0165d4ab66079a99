"""Arrays under a real sky, simulated in time with none of the product's noise code."""

import json
from dataclasses import dataclass

import numpy as np
import reference

from tasks.signals.evolving import Evolving
from tasks.signals.source import Source

YEAR = reference.YEAR
LOG10_A = -14.62
GAMMA = 13 / 3


def hellings_downs(cos):
    x = np.clip((1 - cos) / 2, 1e-300, 1)
    return np.where(np.eye(len(cos)), 1, 1.5 * x * np.log(x) - x / 4 + 0.5)


@dataclass
class Sky:
    """Each array is on (pulsar, TOA)."""

    directions: np.ndarray
    seconds: np.ndarray
    errors: np.ndarray
    residuals: np.ndarray
    rng: np.random.Generator

    @classmethod
    def white(cls, seed, pulsars=30, toas=150, years=15, spread=1):
        """Random positions and dates, with errors from 100 to 600 ns.

        A pulsar's largest error is `spread` times its least.
        """
        rng = np.random.default_rng(seed)
        directions = rng.normal(size=(pulsars, 3))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        seconds = np.sort(rng.random((pulsars, toas))) * years * YEAR
        seconds -= seconds.min()
        errors = np.repeat(1e-7 * 6 ** rng.random((pulsars, 1)), toas, axis=1)
        if spread > 1:
            errors *= spread ** (rng.random(errors.shape) - 0.5)
        return cls(directions, seconds, errors, errors * rng.normal(size=errors.shape), rng)

    @property
    def names(self):
        return [f"P{k:03d}" for k in range(len(self.directions))]

    def fourier(self, log10_a, gamma, span=None, components=30):
        span = span or self.seconds.max()
        f = np.arange(1, components + 1) / span
        variance = 100.0**log10_a / (12 * np.pi**2) * YEAR**3 * (f * YEAR) ** -gamma / span
        angle = 2 * np.pi * self.seconds[..., None] * f
        return np.concatenate([np.sin(angle), np.cos(angle)], -1) * np.tile(np.sqrt(variance), 2)

    def add_background(self, correlated=True, log10_a=LOG10_A, gamma=GAMMA):
        columns = self.fourier(log10_a, gamma)
        draws = self.rng.normal(size=(len(columns), columns.shape[2]))
        if correlated:
            draws = np.linalg.cholesky(hellings_downs(self.directions @ self.directions.T)) @ draws
        self.residuals += np.einsum("ptk,pk->pt", columns, draws)
        return self

    def add_error(self, kind, f_gw, snr):
        """A sinusoid of the "clock", of the "ephemeris", or in "one pulsar"."""
        wave = np.exp(2j * np.pi * f_gw * self.seconds)
        vector = self.rng.normal(size=3) + 1j * self.rng.normal(size=3)
        pattern = {
            "clock": np.full(len(wave), vector[0]),
            "ephemeris": self.directions @ vector,
            "one pulsar": vector[0] * (np.arange(len(wave)) == self.rng.integers(len(wave))),
        }[kind]
        return self._add((pattern[:, None] * wave).real, snr, None)

    def add_outliers(self, pulsars, count, size):
        """Move `count` TOAs of each of the first pulsars by `size` times their errors."""
        self.outliers = np.zeros(self.errors.shape, dtype=bool)
        for own in self.outliers[:pulsars]:
            own[self.rng.choice(len(own), count, replace=False)] = True
        signs = self.rng.choice([-1, 1], self.errors.shape)
        self.residuals += self.outliers * signs * size * self.errors
        return self

    def understate(self, low, high):
        """Divide each pulsar's stated errors by a factor in this range."""
        self.factors = self.rng.uniform(low, high, len(self.errors))
        self.errors = self.errors / self.factors[:, None]
        return self

    def add_source(self, f_gw, snr, log10_a=None, place=None, chirp_mass=None):
        """`snr` counts a background of amplitude `log10_a` as noise."""
        self.source = self.draw_source(f_gw, place, chirp_mass)
        return self._add(self.waves(self.source), snr, log10_a)

    def draw_source(self, f_gw, place=None, chirp_mass=None):
        """One of unit amplitude. With a mass it evolves, and its pulsars are at about 1.2 kpc."""
        u = self.rng.random(5)
        place = place or (2 * np.pi * u[0], np.arcsin(2 * u[1] - 1))
        phases = np.pi * self.rng.random(len(self.directions))
        own = *place, f_gw, np.pi * u[2], 1.0, np.arccos(2 * u[3] - 1), np.pi * u[4], phases
        if chirp_mass is None:
            return Source(*own)
        return Evolving(*own, chirp_mass, 1.2 * self.rng.lognormal(0, 0.3, len(phases)))

    def waves(self, source):
        return np.array(
            [source.residuals(self.directions, t)[k] for k, t in enumerate(self.seconds)]
        )

    def snr(self, series, log10_a=None):
        chi2 = [self.likelihood(k, series[k], log10_a, GAMMA)[0] for k in range(len(series))]
        return np.sqrt(sum(chi2))

    def _add(self, series, snr, log10_a):
        self.residuals += series * snr / self.snr(series, log10_a)
        return self

    def likelihood(self, k, series, log10_a, gamma):
        """χ² and ln det of one pulsar with red noise, after a quadratic is fitted."""
        design = np.vander(self.seconds[k] / self.seconds.max(), 3) / self.errors[k, :, None]
        rest = np.linalg.svd(design)[0][:, 3:].T / self.errors[k]
        covariance = np.eye(len(rest))
        if log10_a is not None:
            red = rest @ self.fourier(log10_a, gamma)[k]
            covariance += red @ red.T
        y = rest @ series
        return y @ np.linalg.solve(covariance, y), np.linalg.slogdet(covariance)[1]

    def own_red_noise(self, path):
        """Write each pulsar's likeliest red noise, as if it had been fitted alone."""
        amplitudes, best = np.linspace(-18, -12, 61), {}
        for gamma in np.linspace(0.5, 7, 14):
            columns = self.fourier(0, gamma) / self.errors[..., None]
            for k, name in enumerate(self.names):
                design = (
                    np.vander(self.seconds[k] / self.seconds.max(), 3) / self.errors[k, :, None]
                )
                timing = np.linalg.qr(design)[0]
                u, s, _ = np.linalg.svd(columns[k] - timing @ (timing.T @ columns[k]), False)
                power = np.outer(100.0**amplitudes, s**2)
                y = (self.residuals[k] / self.errors[k]) @ u
                log_l = np.sum(y**2 * power / (1 + power) - np.log1p(power), axis=1)
                here = log_l.max(), amplitudes[log_l.argmax()], gamma
                best[name] = max(best.get(name, here), here)
        values = {f"{name}_red_noise_log10_A": each[1] for name, each in best.items()}
        values |= {f"{name}_red_noise_gamma": each[2] for name, each in best.items()}
        path.write_text(json.dumps(values))
        return path

    def write(self, path):
        rows = ["pulsar,ra_rad,dec_rad,mjd,residual_s,error_s"]
        for k, (x, y, z) in enumerate(self.directions):
            place = f"{self.names[k]},{np.arctan2(y, x) % (2 * np.pi)},{np.arcsin(z)}"
            columns = 53000 + self.seconds[k] / 86400, self.residuals[k], self.errors[k]
            rows += [f"{place},{t},{r},{e}" for t, r, e in zip(*columns, strict=True)]
        path.write_text("\n".join(rows))
        return path
