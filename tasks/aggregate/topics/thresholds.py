"""Thresholds, detection probabilities and the sensitivity."""

import numpy as np

from tasks.aggregate.best_restarts import Best
from tasks.aggregate.detection import FALSE_ALARMS, detection
from tasks.aggregate.groups import Values, scenario_variables
from tasks.aggregate.sensitivity import DETECTED
from tasks.store.reader import Store

VARIABLES = {
    **scenario_variables(
        detection_restarts=(
            "1",
            "restarts, of signal and noise alike, that detection uses",
            "int64",
        ),
        noise_realizations=("1", "noise realizations behind the thresholds", "int64"),
        detection_at_loudest_noise=("1", "share above the largest noise value, as in the paper"),
        statistic_5=("1", "5th percentile of the statistic over detection_restarts"),
    ),
    **scenario_variables(
        "false_alarm",
        supported=("1", "1 if the noise sample is large enough to set this threshold", "int64"),
        threshold=("1", "the ⌊false_alarm × (n + 1)⌋-th largest of n noise values"),
        detection_probability=("1", "share of realizations above the threshold"),
        detection_low=("1", "lower end of its 95% interval, the threshold's error included"),
        detection_high=("1", "upper end of that interval"),
        sensitivity=("1", "in a sweep over strain, the strain that is detected 95% of the time"),
        sensitivity_low=("1", "the sweep's largest strain that is surely detected less often"),
        sensitivity_high=("1", "its smallest strain that is surely detected as often"),
    ),
}


def axes(store: Store) -> Values:
    return {"false_alarm": FALSE_ALARMS}


def detect(store: Store, index: int) -> Values:
    """Return one scenario's thresholds and detection probabilities.

    A maximum over more restarts is higher, so signal and noise use the same number of them.
    """
    scenarios = store.plan.scenarios
    nulls = store.plan.nulls_of(index)
    if not nulls:
        return {}
    restarts = min(scenarios[i].restarts for i in [index, *nulls])
    noise = np.concatenate([Best(store, i, restarts).statistic for i in nulls])
    signal = Best(store, index, restarts).statistic if scenarios[index].source else np.zeros(0)
    found = detection(signal, noise)
    values = {
        "detection_restarts": restarts,
        "noise_realizations": len(noise),
        "supported": np.isfinite(found.threshold),
        "threshold": found.threshold,
        "detection_probability": found.probability,
        "detection_low": found.low,
        "detection_high": found.high,
    }
    if len(signal):
        values["statistic_5"] = np.quantile(signal, 1 - DETECTED, method="weibull")
    if len(signal) and len(noise):
        values["detection_at_loudest_noise"] = np.mean(signal > noise.max())
    return values
