"""A real array: the default search's time and memory, its growth with TOAs, and Fp beside a peer.

Usage: python benchmarks/real_data.py DIR FEATHER_FOLDER
fastfp is timed if it is installed; the plain Woodbury form always is.
"""

import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from measure import command, compile_kernels
from scipy import linalg, sparse
from threadpoolctl import threadpool_limits

from campaign.planning.drafting import Draft, draft
from tasks.inference.spectrum import fp_spectrum, frequencies
from tasks.noise.pulsar import Pulsar
from tasks.plan import Triple
from tasks.reduction.basis import Basis
from tasks.trial import Trials

BAND = ["2 nHz", "100 nHz"]


def timed(function: Callable[[], object]) -> tuple[float, object]:
    start = time.process_time()
    result = function()
    return time.process_time() - start, result


def woodbury_parts(pulsar: Pulsar) -> tuple[np.ndarray, np.ndarray]:
    """T and Σ = Φ⁻¹ + Tᵀ N⁻¹ T, with the timing model, red noise and ECORR all as columns of T."""
    design = linalg.orth(pulsar.design / np.maximum(np.linalg.norm(pulsar.design, axis=0), 1e-300))
    columns = [design, *(each.columns(pulsar) for each in pulsar.processes)]
    if pulsar.jitter is not None:
        epochs = sparse.csr_array(
            (pulsar.jitter, (np.arange(len(pulsar.toas)), pulsar.epoch))
        ).toarray()
        columns.append(epochs[:, epochs.any(axis=0)])
    t = np.hstack(columns)
    return t, np.diag(np.arange(t.shape[1]) >= design.shape[1]) + t.T @ (
        t / pulsar.white[:, None] ** 2
    )


def woodbury(pulsars: list[Pulsar], parts: list, f_gw: np.ndarray) -> np.ndarray:
    """Fp of the array, one frequency and one pulsar at a time."""
    total = np.zeros(len(f_gw))
    for pulsar, (t, sigma) in zip(pulsars, parts, strict=True):
        factor = linalg.cho_factor(sigma)
        for k, f in enumerate(f_gw):
            angle = 2 * np.pi * f * pulsar.toas
            x = np.column_stack([np.cos(angle), np.sin(angle), pulsar.residuals])
            weighted = x / pulsar.white[:, None] ** 2
            projected = t.T @ weighted
            gram = x.T @ weighted - projected.T @ linalg.cho_solve(
                factor, projected, check_finite=False
            )
            total[k] += gram[2, :2] @ np.linalg.solve(gram[:2, :2], gram[:2, 2]) / 2
    return total


def fastfp_function(
    pulsars: list[Pulsar], parts: list, f_gw: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """Batched over all frequencies, as it is meant to be used, and compiled before it is timed."""
    import jax
    from fastfp.fastfp import FastFp

    ts, sigmas = zip(*parts, strict=True)
    arguments = jax.device_put(([p.white**2 for p in pulsars], list(ts), list(sigmas)))
    batched = jax.vmap(FastFp(tuple(pulsars), pta=None), in_axes=(0, None, None, None))
    batched(f_gw, *arguments).block_until_ready()
    return lambda f: np.asarray(batched(f, *arguments))


def spectrum(made: Draft) -> None:
    preparing, basis = timed(lambda: Basis.from_pulsars(made.pulsars, made.plan.band))
    f_gw = frequencies(basis)
    seconds, ours = timed(lambda: fp_spectrum(basis, f_gw).sum(axis=1))
    theirs_preparing, parts = timed(lambda: [woodbury_parts(pulsar) for pulsar in made.pulsars])
    print(f"Fp at {len(f_gw)} frequencies: {seconds:.3f} s, after {preparing:.1f} s of preparation")
    others = {"Woodbury": lambda f: woodbury(made.pulsars, parts, f)}
    try:
        others["fastfp"] = fastfp_function(made.pulsars, parts, f_gw)
    except ImportError:
        print("fastfp is not installed")
    for name, other in others.items():
        whole, theirs = timed(lambda other=other: other(f_gw))
        print(
            f"{name}: {whole:.1f} s after {theirs_preparing:.1f} s; {whole / seconds:.0f} times "
            f"as long, or {(whole + theirs_preparing) / (seconds + preparing):.1f} with "
            f"preparation; they differ by {np.abs(theirs / ours - 1).max():.0e}"
        )


def growth(made: Draft) -> None:
    """Each TOA of four pulsars, ten times over."""
    for copies in (1, 10):
        columns = ("toas", "white", "epoch", "jitter", "design", "residuals")
        pulsars = [
            replace(
                p,
                **{
                    name: np.repeat(getattr(p, name), copies, axis=0)
                    for name in columns
                    if getattr(p, name) is not None
                },
            )
            for p in made.pulsars[:4]
        ]
        seconds, basis = timed(lambda pulsars=pulsars: Basis.from_pulsars(pulsars, made.plan.band))
        trials = Trials(made.plan, basis)
        task = statistics.median(
            timed(lambda k=k, trials=trials: trials.run(Triple(0, k, 0)))[0] for k in range(40)
        )
        print(
            f"{sum(len(p.toas) for p in pulsars):,} TOAs: {seconds:.1f} s to prepare, "
            f"{1e3 * task:.1f} ms a task"
        )


if __name__ == "__main__":
    out, data = Path(sys.argv[1]), sys.argv[2]
    compile_kernels("glrt", "bayes")
    # These come first: a child's peak memory starts from its parent's.
    used = command("search", data, "--out", out, watch=out)
    print(
        f"search: {used.wall:.0f} s; {used.all_bytes / 1e9:.2f} GB in all processes, "
        f"{used.driver_bytes / 1e9:.2f} GB in the largest"
    )
    for name in ("skymap", "upper-limits"):
        used = command(name, out, "--no-report")
        print(f"{name}: {used.wall:.0f} s, and {used.cpu:.0f} s of CPU with the cluster's start")
    with threadpool_limits(1):
        made = draft(
            {
                "array": {"files": [data]},
                "search": {"band": BAND},
                "scenario": {"noise": {"snr": 0, "realizations": 1}},
            }
        )
        spectrum(made)
        growth(made)
