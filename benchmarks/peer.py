"""The standard analysis's posterior, beside that of enterprise with PTMCMCSampler.

Usage: python benchmarks/peer.py DIR [pace] [theirs] [ours] [compare]
It needs `make peers`. Their chain converges in millions of steps, which take enterprise five hours.
So it runs on a compiled copy of enterprise's likelihood, and is charged at enterprise's own pace.

Effective samples are counted in one way for both: a parameter's variance, over the variance of the
means of independent parts. Those are our restarts, and equal stretches of their chain.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from measure import command
from threadpoolctl import threadpool_limits

import campaign
from campaign.figures import style
from campaign.report.pictures import render

BAND = (8e-9, 25e-9)
STEPS = 6_000_000
PACE_STEPS = 20_000
BURN_IN = 0.02
PARTS = 12
QUANTILES = (0.05, 0.5, 0.95)
SIMULATION = {
    "seed": 1,
    "array": {
        "isotropic": 4,
        "span": "10 yr",
        "cadence": "45 d",
        "white_noise": "200 ns",
        "timing_model": "spin",
        "distance": "1 kpc",
        "distance_error": "0.1 kpc",
    },
    "search": {"band": ["8 nHz", "25 nHz"]},
    "scenario": {
        "binary": {
            "signal": "evolving",
            "ra": "12h30m",
            "dec": "12 deg",
            "frequency": "15 nHz",
            "chirp_mass": "5e8 Msun",
            "inclination": "30 deg",
            "snr": 4.5,
            "background": {"log10_amplitude": -14.62, "gamma": 4.333, "components": 14},
            "realizations": 1,
        }
    },
}
START = {"cw_log10_fgw": np.log10(15e-9), "log10_h": -14.0, "log10_Mc": 8.5}
"""Their chain is spared the search."""
LABELS = {
    "log10_h": "log₁₀ strain",
    "f_gw": "frequency (nHz)",
    "log10_Mc": "log₁₀ chirp mass (M☉)",
    "cw_phi": "α (rad)",
    "cw_costheta": "sin δ",
    "cw_cosinc": "cos ι",
    "gw_log10_A": "background: log₁₀ A",
    "gw_gamma": "background: γ",
}


def pace(home: Path) -> None:
    """A short chain with enterprise itself, for the CPU time of a step."""
    import peer_model

    pta = peer_model.model_of(peer_model.array_pulsars(home / "toas.csv"), BAND)
    functions = pta.get_lnlikelihood, pta.get_lnprior
    peer_model.run_chain(pta, functions, home / "pace", PACE_STEPS, START)


def theirs(home: Path) -> None:
    """The long chain, with the compiled copy of enterprise's likelihood."""
    import peer_model
    from peer_copy import Copy

    pulsars = peer_model.array_pulsars(home / "toas.csv")
    pta = peer_model.model_of(pulsars, BAND)
    copy = Copy(pta, pulsars)
    peer_model.run_chain(pta, (copy.log_likelihood, copy.log_prior), home / "chain", STEPS, START)
    differences = [
        (pta.get_lnlikelihood(x) - copy.log_likelihood(x), pta.get_lnprior(x) - copy.log_prior(x))
        for x in peer_model.chain_in(home / "chain").to_numpy()[::20]
    ]
    print("Enterprise less the copy, in ln L and ln prior, varies by", np.ptp(differences, axis=0))


def ours(home: Path) -> None:
    """The CPU time is all of `skymap`'s, with its start. A first small run compiles the kernels."""
    search = SIMULATION["search"] | {"priors": {"red_components": 30}}  # as in the peer's model
    data = {"observed": {"data": "observed", "realizations": 1}}
    table = {"array": {"files": [str(home / "toas.csv")]}, "search": search, "scenario": data}
    campaign.run(table, home / "ours", report=False)
    campaign.skymap(home / "ours", strain_range=(1e-18, 1e-15), restarts=2, report=False)
    usage = command("skymap", home / "ours", "--restarts", PARTS, "--no-report")
    (home / "seconds").write_text(str(usage.cpu))


def their_samples(home: Path) -> pd.DataFrame:
    """Their inclination is π less ours."""
    from peer_model import chain_in

    chain = chain_in(home / "chain")
    chain = chain[int(BURN_IN * len(chain)) :]
    return chain.assign(f_gw=1e9 * 10**chain.cw_log10_fgw, cw_cosinc=-chain.cw_cosinc)[[*LABELS]]


def our_samples(home: Path) -> pd.DataFrame:
    """Restart after restart."""
    from tasks.store.reader import Store

    runs = Store.find(home / "ours").stages()["posterior"]

    def read(name: str) -> np.ndarray:
        return runs.read(f"sample_{name}", 0, 0).ravel()

    columns = (
        np.log10(4 * np.pi * read("f_gw") * read("amplitude")),
        1e9 * read("f_gw"),
        np.log10(read("chirp_mass")),
        read("ra"),
        np.sin(read("dec")),
        np.cos(read("inclination")),
        read("background_log10_amplitude"),
        read("background_gamma"),
    )
    return pd.DataFrame(dict(zip(LABELS, columns, strict=True)))


def parts_of(values: pd.Series) -> np.ndarray:
    return values.to_numpy()[: len(values) // PARTS * PARTS].reshape(PARTS, -1)


def effective(values: pd.Series) -> float:
    return PARTS * values.var() / parts_of(values).mean(axis=1).var(ddof=1)


def quantiles(values: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """With their errors, by leaving out one part at a time."""
    parts = parts_of(values)
    without = [np.quantile(np.delete(parts, k, 0), QUANTILES) for k in range(PARTS)]
    return np.quantile(parts, QUANTILES), np.sqrt(PARTS - 1) * np.std(without, axis=0)


def compare(home: Path) -> None:
    samples = {"enterprise": their_samples(home), "pta-campaign": our_samples(home)}
    per_step = float((home / "pace" / "seconds").read_text()) / PACE_STEPS
    seconds = [STEPS * per_step, float((home / "seconds").read_text())]
    sizes = np.array([[effective(each[name]) for name in LABELS] for each in samples.values()])
    for row, name in enumerate(samples):
        typical = np.exp(np.log(sizes[row]).mean())
        print(
            f"{name}: {seconds[row]:.0f} s; effective samples {sizes[row].min():.0f} at least and "
            f"{typical:.0f} typically, so {seconds[row] / sizes[row].min():.3g} and "
            f"{seconds[row] / typical:.3g} s each"
        )
    for name, label in LABELS.items():
        (a, a_error), (b, b_error) = (quantiles(each[name]) for each in samples.values())
        sigmas = (b - a) / np.hypot(a_error, b_error)
        print(f"{label:24}", a.round(2), b.round(2), "differences in σ:", sigmas.round(1))
    render(lambda: overlay(samples)).save(home / "peer")


@style.use_style
def overlay(samples: dict[str, pd.DataFrame]):
    figure, axes = style.panels(None, len(LABELS), columns=4, height=1.5)
    looks = ({"color": style.GREY, "fill": True}, {"color": style.BLUE, "lw": 1.3})
    for ax, (name, label) in zip(axes, LABELS.items(), strict=True):
        both = np.concatenate([each[name] for each in samples.values()])
        edges = np.linspace(*np.quantile(both, [0.002, 0.998]), 31)
        for (tool, each), look in zip(samples.items(), looks, strict=True):
            ax.stairs(np.histogram(each[name], edges, density=True)[0], edges, label=tool, **look)
        ax.set(xlabel=label, yticks=[])
    style.legend(figure, axes, own=True)
    return figure


if __name__ == "__main__":
    folder = Path(sys.argv[1]).absolute()
    folder.mkdir(parents=True, exist_ok=True)
    campaign.simulate(SIMULATION, folder / "toas.csv", quiet=True)
    with threadpool_limits(1):
        for part in sys.argv[2:] or ["pace", "theirs", "ours", "compare"]:
            {"pace": pace, "theirs": theirs, "ours": ours, "compare": compare}[part](folder)
