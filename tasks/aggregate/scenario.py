"""The aggregation tasks of one scenario. Each gives variables of `variables.SUMMARY`."""

from typing import Any

import numpy as np

from tasks.aggregate import distributions
from tasks.aggregate.best_restarts import Best
from tasks.aggregate.detection import detection
from tasks.aggregate.sensitivity import DETECTED
from tasks.arrays import Floats
from tasks.plan import Plan
from tasks.sky import kernel_density
from tasks.sky.geometry import direction, frame, offset, position, separation
from tasks.statistics import SOURCE_PARAMETERS
from tasks.store.reader import Store
from tasks.store.registry import DONE, FAILED

Values = dict[str, Any]

REGIONS = (0.68, 0.90)
MAP_RA = np.linspace(0, 2 * np.pi, 181)
MAP_DEC = np.linspace(-np.pi / 2, np.pi / 2, 91)
ZOOM = np.linspace(-1, 1, 81)
CURVE_POINTS = 120
_ROUNDING = 1e-6
"""A statistic this close below the one at the truth has reached it."""


def parameters(plan: Plan) -> list[str]:
    """The variables whose distributions are summarized."""
    wanted = (*SOURCE_PARAMETERS, "recovered_snr")
    return ["statistic", *(name for name in wanted if name in plan.statistic.estimates)]


def count(store: Store, index: int) -> Values:
    """How much was run, and the best restart of each realization."""
    scenario, best = store.plan.scenarios[index], _best(store, index)
    planned = scenario.planned()
    box = index, slice(planned.shape[0]), slice(planned.shape[1])
    status = store.read("status", *box)[planned]
    seconds = store.read("seconds", *box)[planned][status == DONE]
    rows = np.full((2, scenario.realizations), np.nan)
    rows[:, best.realizations] = best.restart, best.statistic
    return {
        "realizations": scenario.realizations,
        "restarts": scenario.restarts,
        "finished": len(best),
        "failed": int(np.sum(status == FAILED)),
        "total_seconds": seconds.sum(),
        "median_seconds": np.median(seconds) if len(seconds) else np.nan,
        "best_restart": rows[0],
        "best_statistic": rows[1],
    }


def estimates(store: Store, index: int) -> Values:
    """The distributions of the statistic and of every parameter."""
    best, names = _best(store, index), parameters(store.plan)
    if not len(best):
        return {}
    true_names = {name: f"true_{name}" for name in SOURCE_PARAMETERS} | {
        "recovered_snr": "true_snr"
    }
    described, truths = [], []
    for name in names:
        truth = best[true_names[name]] if name in true_names else np.full(len(best), np.nan)
        truths.append(_shared(truth))
        period = distributions.PERIODS.get(name)
        described.append(distributions.describe(best[name], truth, period, truths[-1]))
    keys = ["estimate_mean", "estimate_deviation", "circular_mean", "circular_deviation"]
    keys += ["bias", "rms_error", "histogram", "histogram_edges"]
    values: Values = dict(zip(keys, map(np.array, zip(*described, strict=True)), strict=True))
    values |= {"truth": np.array(truths), "snr": np.median(best["true_snr"])}
    values["strain"] = np.median(best["true_amplitude"] * 4 * np.pi * best["true_f_gw"])
    if "at_edge" in store.plan.statistic.estimates:
        values["at_edge"] = best["at_edge"].mean()
    at_truth = best["statistic_at_truth"]
    if np.isfinite(at_truth).all():
        values["below_truth"] = np.mean(best.statistic < at_truth - _ROUNDING)
    return values | _fits(best.statistic, described[0]) | _pulsar_phases(store, index, best)


def detect(store: Store, index: int) -> Values:
    """Detection probabilities, like with like: signal and noise get the same number of restarts."""
    scenarios = store.plan.scenarios
    nulls = [i for i, each in enumerate(scenarios) if each.is_noise and each.realizations]
    if not nulls or scenarios[index].data != "simulated":
        return {}  # real residuals have their own peaks, which simulated noise knows nothing of
    restarts = min(scenarios[i].restarts for i in [index, *nulls])
    noise = np.concatenate([Best(store, i, restarts).statistic for i in nulls])
    injected = scenarios[index].injection is not None
    signal = Best(store, index, restarts).statistic if injected else np.zeros(0)
    found = detection(signal, noise)
    comparable = len(signal) and len(noise)
    return {
        "detection_restarts": restarts,
        "noise_realizations": len(noise),
        "detection_at_loudest_noise": np.mean(signal > noise.max()) if comparable else np.nan,
        "statistic_5": np.quantile(signal, 1 - DETECTED, method="weibull")
        if len(signal)
        else np.nan,
        "supported": np.isfinite(found.threshold),
        "threshold": found.threshold,
        "detection_probability": found.probability,
        "detection_low": found.low,
        "detection_high": found.high,
    }


def locate(store: Store, index: int) -> Values:
    """Where the estimates of an injected source fall on the sky."""
    injection, best = store.plan.scenarios[index].injection, _best(store, index)
    if injection is None or "ra" not in store.plan.statistic.estimates or not len(best):
        return {}
    values: Values = {"median_sky_error": np.degrees(np.median(sky_errors(best)))}
    if len(best) < kernel_density.FEWEST_POINTS:
        return values
    points, relative = direction(best["ra"], best["dec"]), None in (injection.ra, injection.dec)
    if relative:
        points = kernel_density.relative_to_truth(points, best["true_ra"], best["true_dec"])
    density = kernel_density.SkyDensity.fit(points[: kernel_density.MOST_POINTS])
    levels, areas = np.transpose([density.region(probability) for probability in REGIONS])
    return (
        values
        | _zoom(density, levels[-1])
        | {
            "area_one_sigma": kernel_density.one_sigma_area(*position(points)),
            "area": areas,
            "contour_density": levels,
            "sky_sample": len(density.points),
            "sky_relative": relative,
            "sky_bandwidth": np.degrees(density.kappa[0] ** -0.5),
            "sky_density": density(kernel_density.grid(MAP_RA, MAP_DEC)).astype(np.float32),
            **dict(zip(("point_ra", "point_dec"), position(density.points), strict=True)),
        }
    )


def compare_refined(store: Store, index: int) -> Values:
    """The realizations that `refine` picked, before and after. No other task sees the extras."""
    scenario = store.plan.scenarios[index]
    picked = {r: n for r, n in scenario.refined.items() if r < scenario.realizations}
    row, errors = np.full(scenario.realizations, np.nan), list[tuple[float, float]]()
    before = _best(store, index) if picked else None
    for total in set(picked.values()):
        assert before is not None
        after = Best(store, index, max(total, scenario.restarts))
        mine = np.isin(after.realizations, [r for r, n in picked.items() if n == total])
        row[after.realizations[mine]] = after.restart[mine]
        earlier = sky_errors(before)[np.isin(before.realizations, after.realizations[mine])]
        errors += zip(earlier, sky_errors(after)[mine], strict=True)
    if not errors:
        return {}
    medians = np.degrees(np.median(errors, axis=0))
    return {
        "refined": len(errors),
        "refined_restart": row,
        "sky_error_before": medians[0],
        "sky_error_after": medians[1],
    }


def sky_errors(best: Best) -> Floats:
    """Radians between each estimate and its source."""
    return separation(
        direction(best["ra"], best["dec"]), direction(best["true_ra"], best["true_dec"])
    )


def _best(store: Store, index: int) -> Best:
    return Best(store, index, store.plan.scenarios[index].restarts)


def _shared(truth: Floats) -> float:
    """The value that all realizations share, or NaN."""
    return float(truth[0]) if np.allclose(truth, truth[0], rtol=1e-9, atol=0) else np.nan


def _fits(statistic: Floats, described: distributions.Distribution) -> Values:
    if not described.deviation > 0:
        return {}
    x = np.linspace(described.edges[0], described.edges[-1], CURVE_POINTS)
    nu, sigma = distributions.fit_rice(statistic)
    z = (x - described.mean) / described.deviation
    normal = np.exp(-(z**2) / 2) / (np.sqrt(2 * np.pi) * described.deviation)
    values: Values = {"curve_statistic": x, "normal_density": normal}
    if np.isfinite(nu):
        density = np.exp(distributions.rice_log_density(x, nu, sigma))
        values |= {"rice_nu": nu, "rice_sigma": sigma, "rice_density": density}
    return values


def _pulsar_phases(store: Store, index: int, best: Best) -> Values:
    if "pulsar_phase" not in store.plan.statistic.estimates:
        return {}
    injection = store.plan.scenarios[index].injection
    fixed = injection and injection.pulsar_phases
    truth = np.array(fixed) if fixed else np.full(len(store.plan.pulsars), np.nan)
    centres = np.nan_to_num(truth, nan=np.pi / 2)
    mean, deviation, histogram = distributions.describe_phases(best.blocks("pulsar_phase"), centres)
    return {
        "pulsar_phase_truth": truth,
        "pulsar_phase_mean": mean,
        "pulsar_phase_deviation": deviation,
        "pulsar_phase_histogram": histogram,
    }


def _zoom(density: kernel_density.SkyDensity, level: float) -> Values:
    """The density on a square around its peak that holds most of the points inside `level`."""
    centre = density.peak
    reach = np.quantile(
        separation(density.points[density(density.points) >= level / 2], centre), 0.95
    )
    radius = min(1.2 * reach + 3 * density.kappa[0] ** -0.5, np.pi / 2)
    ra, dec = position(centre)
    zoom = density(offset(frame(ra, dec), *np.meshgrid(radius * ZOOM, radius * ZOOM))).astype(
        np.float32
    )
    return {"zoom_ra": ra, "zoom_dec": dec, "zoom_radius": radius, "zoom_density": zoom}
