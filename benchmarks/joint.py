"""Two sources taken out in turn, beside a plain sampler of both at once.

Usage: python benchmarks/joint.py DIR

The sampler shares no code with the product. It is Gibbs's: each source is moved with its own pulsar
phases summed over, given the other's whole signal, and then its phases are drawn.
"""

import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logsumexp
from sources import Sky, find_sources

CHAINS = 100
SWEEPS = 400
MOVES = 8
LAGS = 1 - np.exp(2j * np.pi * np.arange(96) / 96)
"""The Earth term less the pulsar term, over the Earth term."""
NAMES = ["α", "sin δ", "f (nHz)", "log₁₀ ζ", "|cos ι|"]


class Array:
    """A row of parameters is α, sin δ, f in nHz, log₁₀ ζ, cos ι, ψ and the phase at mid-span."""

    def __init__(self, sky: Sky) -> None:
        self.sky = sky
        self.seconds = sky.seconds - sky.seconds.max() / 2
        design = (self.seconds[..., None] / 1e8) ** np.arange(3) / sky.errors[..., None]
        self.timing = np.linalg.qr(design)[0]

    def whiten(self, series: np.ndarray) -> np.ndarray:
        white = (series / self.sky.errors).swapaxes(0, 1)
        return (white - white @ self.timing @ self.timing.swapaxes(1, 2)).swapaxes(0, 1)

    def earth_terms(self, rows: np.ndarray) -> np.ndarray:
        """Return complex series on (row, pulsar, TOA)."""
        ra, z, nanohertz, log_amplitude, c, psi, phase = rows.T[..., None]
        r = np.sqrt(1 - z**2)
        to_source = np.hstack([r * np.cos(ra), r * np.sin(ra), z])
        east = np.hstack([-np.sin(ra), np.cos(ra), 0 * ra])
        across = (east + 1j * np.cross(to_source, east)) @ self.sky.directions.T
        pattern = np.exp(2j * psi) * across**2 / (2 - 2 * to_source @ self.sky.directions.T)
        size = 2 * 10**log_amplitude * ((1 + c**2) * pattern.real + 2j * c * pattern.imag)
        angle = 2e-9 * np.pi * nanohertz[..., None] * self.seconds + phase[..., None]
        return size[..., None] * np.exp(1j * angle)

    def log_likelihoods(self, rows: np.ndarray, data: np.ndarray) -> np.ndarray:
        """Return ln L on (row, pulsar, lag)."""
        wave = self.whiten(self.earth_terms(rows))
        match, power, square = (np.sum(wave * x, 2)[..., None] for x in (data, wave.conj(), wave))
        return (match * LAGS - (power * abs(LAGS) ** 2 + square * LAGS**2) / 4).real

    def sample(self, truths: np.ndarray, signals: np.ndarray) -> np.ndarray:
        """Start at the truth. Return the second half of the chains, on (source, sample, name)."""
        rng = np.random.default_rng(1)
        data = self.whiten(self.sky.residuals[None])
        rows = truths[:, None] + 0.01 * rng.normal(size=(2, CHAINS, 7))
        signals = self.whiten(signals)[:, None].repeat(CHAINS, axis=1)
        kept = []
        for _ in range(SWEEPS):
            for k in range(2):
                terms = self.move(rows[k], data - signals[1 - k], rng)
                lags = LAGS[np.argmax(terms + rng.gumbel(size=terms.shape), axis=2)]
                signals[k] = self.whiten((lags[..., None] * self.earth_terms(rows[k])).real)
            kept.append(rows.copy())
        return np.concatenate(kept[SWEEPS // 2 :], axis=1)

    def move(self, rows: np.ndarray, data: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Move the rows by differences of pairs of them, and return their `log_likelihoods`."""
        terms = self.log_likelihoods(rows, data)
        now = logsumexp(terms, axis=2).sum(axis=1)
        for _ in range(MOVES):
            step = rng.permutation(rows) - rng.permutation(rows)
            step[:, 5:] = (step[:, 5:] + np.pi) % (2 * np.pi) - np.pi
            new = rows + step * 10 ** rng.uniform(-1.3, 0, (CHAINS, 1))
            is_outside = abs(new[:, [1, 4]]).max(axis=1) > 1
            new[is_outside] = rows[is_outside]
            new_terms = self.log_likelihoods(new, data)
            then = logsumexp(new_terms, axis=2).sum(axis=1)
            taken = np.log(rng.random(CHAINS)) < then - now
            rows[taken], terms[taken], now[taken] = new[taken], new_terms[taken], then[taken]
        return terms


def compare(home: Path, bins_apart: float) -> None:
    sky = Sky.white(12, pulsars=12, toas=30, years=10)
    array = Array(sky)
    second = 15 + bins_apart * 1e9 / sky.seconds.max()
    truths = np.array([[2.0, 0.3, 15, 0, 0.5, 0.4, 1.0], [4.0, -0.4, second, 0, 0.3, 1.0, 2.0]])
    signals = (sky.rng.choice(LAGS, (2, 12, 1)) * array.earth_terms(truths)).real
    scales = np.array([30, 22]) / np.linalg.norm(array.whiten(signals), axis=(1, 2))
    truths[:, 3] = np.log10(scales)
    signals *= scales[:, None, None]
    sky.residuals += signals.sum(axis=0)

    fixed = {"red_noise": "fixed", "background": "none", "white_noise": "given", "priors": None}
    out = home / f"joint-{bins_apart}"
    store = find_sources(sky, out, (10, 28), signal="monochromatic", samples=1000, **fixed)
    names = ["ra", "dec", "f_gw", "amplitude", "inclination"]
    stored = np.stack([store.read(f"sources/sample_{name}") for name in names], axis=1)
    print(f"{bins_apart} / T apart: {len(stored)} sources.")
    for (ra, dec, f_gw, amplitude, inclination), joint in zip(
        stored, array.sample(truths, signals), strict=False
    ):
        ours = [ra, np.sin(dec), f_gw * 1e9, np.log10(amplitude), abs(np.cos(inclination))]
        both = np.array(ours), np.vstack([joint.T[:4], abs(joint.T[4])])
        (low, middle, high), theirs = (np.quantile(x, [0.16, 0.5, 0.84], axis=1) for x in both)
        width = theirs[2] - theirs[0]
        table = {"joint": theirs[1], "shift / σ": 2 * (middle - theirs[1]) / width}
        table["ratio of widths"] = (high - low) / width
        print(pd.DataFrame(table, NAMES).T.round(2).to_string(), flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for each in (2.5, 0.8):
        compare(Path(sys.argv[1]).absolute(), each)
