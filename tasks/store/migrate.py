"""Upgrading the root of a store of an earlier format. No other file knows such a format.

A root is upgraded in memory as it is read, one format at a time, so opening a store never writes to
it. The store of a stage has a root of its own, which takes the same steps.

A new field of the plan, or of a stage's options, needs no step if its default says what earlier
stores did. Any other change raises `FORMAT_VERSION` and adds a step.
"""

import json
import tomllib
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from tasks.arrays import Floats
from tasks.signals.source import PARAMETERS
from tasks.store.disk import DIFFERS, node_fault
from tasks.store.registry import COORDINATES, FORMAT_VERSION, load_plan

if TYPE_CHECKING:
    import xarray as xr


@dataclass
class _Root:
    """The parts of a root that a step changes in place."""

    attrs: dict[str, Any]
    """A stage has its `options` here, and in `pooled` those with which it was last pooled."""
    plan: dict[str, Any]
    nodes: dict[str, Any]
    """The Zarr metadata of every array and group, by its path."""
    stage: str | None
    """The name of the stage whose store it is, or None for a campaign's."""


def upgrade(root: dict[str, Any], name: str) -> None:
    """Bring the root of the store in a folder of this `name` to the present format, in place.

    `format_version` stays as it is on disk, until the writer commits the root.
    """
    attrs = root["attributes"]
    stage = name if "options" in attrs else None
    if attrs["format_version"] < FORMAT_VERSION:
        nodes = root["consolidated_metadata"]["metadata"]
        parts = _Root(attrs, json.loads(attrs["plan"]), nodes, stage)
        for version in range(attrs["format_version"], FORMAT_VERSION):
            _STEPS[version](parts)
        attrs["plan"] = json.dumps(parts.plan, ensure_ascii=False)
    if stage is None and attrs["format_version"] <= FORMAT_VERSION:
        _carry_search_over(attrs)


def _carry_search_over(attrs: dict[str, Any]) -> None:
    """Version 2 of the search changed only the noise that mimics real data. So a search of version
    1 that has no such noise is one of version 2 as well."""
    numerics = json.loads(attrs["numerics"])
    if numerics["search"] != 1:
        return
    plan = load_plan(attrs["plan"])
    if not any(map(plan.mimics_data, plan.scenarios)):
        attrs["numerics"] = json.dumps(numerics | {"search": 2})


def read_unsealed(store: Path, content: bytes) -> dict[str, Any]:
    """Return the upgraded root of a store of format 1 or 2, which had no checksum.

    Raises a `ValueError` that says what is wrong, for any damage that can be seen without one.
    """
    try:
        root = json.loads(content)
        if "checksum" in root["attributes"]:
            raise ValueError("its checksum is wrong")
        if (version := root["attributes"]["format_version"]) not in (1, 2):
            raise ValueError(f"it has format_version {version}, and no checksum")
        _check_nodes(store, root["consolidated_metadata"]["metadata"])
        upgrade(root, store.name)
        _check_description(root)
    except (json.JSONDecodeError, UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise ValueError(f"it cannot be parsed: {error}") from None
    except ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"]))
        raise ValueError(f"its plan is invalid at {place}") from None
    except KeyError as error:
        raise ValueError(f"it lacks {error}") from None
    except (TypeError, AttributeError) as error:
        raise ValueError(f"a value is of the wrong type: {error}") from None
    return root


def _check_nodes(store: Path, nodes: dict[str, Any]) -> None:
    """Each array and group has its own `zarr.json`, which the root must repeat."""
    sizes: dict[tuple[str, str], int] = {}
    for name, node in nodes.items():
        group = name.rpartition("/")[0]
        if node_fault(store / name, node) == DIFFERS:
            raise ValueError(
                f"it differs from {store / name / 'zarr.json'}; if the damage is there instead, "
                "delete that file"
            )
        if group and group not in nodes:
            raise KeyError(group)
        for axis, size in zip(
            node.get("dimension_names") or (), node.get("shape", ()), strict=False
        ):
            if sizes.setdefault((group, axis), size) != size:
                raise ValueError(f"its arrays differ in the length of {axis}")


def _check_description(root: dict[str, Any]) -> None:
    """Parse everything that is parsed later, where a failure could no longer name the file."""
    attrs = root["attributes"]
    metadata = dict(root["consolidated_metadata"])
    nodes = metadata.pop("metadata")
    frame = root["zarr_format"], root["node_type"], metadata
    if frame != (3, "group", {"kind": "inline", "must_understand": False}):
        raise ValueError("it is not a Zarr group")
    for name in (*attrs["record"], *COORDINATES):
        if name not in nodes:
            raise KeyError(name)
    plan = load_plan(attrs["plan"])
    if any(need > has for need, has in zip(plan.shape, nodes["status"]["shape"], strict=True)):
        raise ValueError("its plan has more tasks than its arrays")
    if "options" not in attrs:
        float(attrs["epoch_mjd"])
        json.loads(attrs["versions"])
        tomllib.loads(attrs["campaign"])


_SOURCE_1 = ("ra", "dec", "f_gw", "phase", "amplitude", "inclination", "polarization")
_SIZE_1 = ("snr", "strain", "strain_draw", "chirp_mass", "distance")
_RECORD_1 = (
    "statistic",
    *_SOURCE_1,
    "pulsar_phase",
    "recovered_snr",
    "swarm_fitness",
    "at_edge",
    "area_50",
    "area_90",
    "searched_probability",
    "searched_area",
    *(f"rank_{name}" for name in ("ra", "dec", "f_gw", "amplitude", "inclination")),
    "seconds",
    *(f"true_{name}" for name in _SOURCE_1),
    "true_pulsar_phase",
    "true_snr",
    "statistic_at_truth",
)


def _upgrade_1_to_2(root: _Root) -> None:
    """Format 1 does not give the layout of its records. Its injections have one field for each
    parameter, which is null where the parameter is drawn."""
    root.attrs["record"] = [name for name in _RECORD_1 if name in root.nodes]
    for scenario in root.plan["scenarios"]:
        if injection := scenario["injection"]:
            injection["f_gw"] = injection.pop("frequency")
            size = {key: injection.pop(key) for key in _SIZE_1}
            values = {name: injection.pop(name, None) for name in _SOURCE_1}
            fixed = {name: value for name, value in values.items() if value is not None}
            injection |= {"size": size, "fixed": fixed}


def _upgrade_2_to_3(root: _Root) -> None:
    """A scenario of format 2 has one source at most, and a store gives no versions of its steps.

    Its early stages do not say what they gave: it was the group of their name. A store that grew
    from format 1 into format 2 still has pulsars with no delays and no selections.
    """
    for scenario in root.plan["scenarios"]:
        injection = scenario.pop("injection")
        scenario["sources"] = [injection] if injection else []
    if root.stage:
        root.attrs.setdefault("gives", [root.stage])
        for options in (root.attrs["options"], root.attrs.get("pooled")):
            if options and root.stage == "posterior":  # it has one stratum of frequency
                options["edges"] = root.plan["band"]
    else:
        root.attrs["numerics"] = json.dumps(_numerics_2(root))
        if _searches_data(root.plan):
            _split_model(root)
    if "array" in root.nodes:
        attrs = root.nodes["array"]["attributes"]
        pulsars = json.loads(attrs["pulsars"])
        if "delays" not in pulsars[0]:
            lacking: dict[str, Any] = {"delays": [], "selection_names": []}
            attrs["pulsars"] = json.dumps([each | lacking for each in pulsars])


def _searches_data(plan: dict[str, Any]) -> bool:
    return any(
        each.get("data") == "observed" and not each["sources"] and not each.get("background")
        for each in plan["scenarios"]
    )


def _split_model(root: _Root) -> None:
    """A search of format 2 shares one model with its posteriors, but for a signal that its
    statistic cannot assume. That model is marked with version 0, so that it is planned anew.

    Its campaign has the uniform prior of frequency written in, whether or not that was asked for.
    """
    plan = root.plan
    assumed = plan.get("assumed", {})
    plan["posterior_model"] = {
        "assumed": assumed,
        "parameters": plan.get("parameters") or [asdict(each) for each in PARAMETERS],
        **{key: plan["settings"][key] for key in ("frequency_prior", "samples")},
    }
    if not plan["statistic"].get("any_model"):
        plan["assumed"] = {k: v for k, v in assumed.items() if k not in ("signal", "parameters")}
    numerics = json.loads(root.attrs["numerics"]) | {"posterior_reduction": 0}
    root.attrs["numerics"] = json.dumps(numerics)
    root.attrs["campaign"] = root.attrs["campaign"].replace('frequency_prior = "uniform"\n', "")


_STEPS_2 = (
    *("reduction", "search", "summary", "spectrum", "verdict", "left_out", "noise", "posterior"),
    *("bayes_spectrum", "dropout", "phase_shifts", "upper_limits", "targets", "random_positions"),
)


def _numerics_2(root: _Root) -> dict[str, int]:
    """Return the version of each step: 1 for format 2's, and 0 for what is left of format 1's."""
    numerics = dict.fromkeys(_STEPS_2, 1)
    if lacks_outcome("verdict", root.nodes):
        numerics["verdict"] = 0
    for name in ("posterior", "upper_limits"):
        if name in root.nodes and "signal_model" not in root.nodes[name]["attributes"]:
            numerics[name] = 0
    has_files = "files" in tomllib.loads(root.attrs["campaign"])["array"]
    if has_files and "basis" in root.nodes and not root.plan.get("slide_band"):
        low, high = root.plan["band"]
        cycles = (high - low) * root.nodes["basis"]["attributes"]["span_seconds"]
        if cycles < 3:  # format 1 took its slides from so narrow a band itself
            numerics["reduction" if "condensed" in root.nodes else "search"] = 0
    return numerics


def lacks_outcome(group: str, nodes: dict[str, Any]) -> bool:
    """Return whether this is a verdict of format 1, which says only whether it detects."""
    return group == "verdict" and group in nodes and "verdict/outcome" not in nodes


def add_outcome(stored: "xr.Dataset", computed: "xr.Dataset") -> "xr.Dataset":
    """Return such a verdict with the outcome of a new one. It keeps its numbers to the last bit."""
    return computed.assign(stored.drop_vars("detected").data_vars)


def chains(
    posterior: "xr.Dataset", names: list[str], read_runs: Callable[..., Floats]
) -> tuple[dict[str, Floats], Floats]:
    """Return the chains of a posterior of format 1 or 2, on (chain, draw), and each one's ln B.

    They are its runs over the whole band. If its bins of frequency had the higher Bayes factor, by
    more than 1, they are instead the two halves of the samples that it took from those.
    """
    of_bins, of_runs = (posterior.get(f"log_bayes_factor_of_{n}", 0) for n in ("bins", "samples"))
    if of_bins > of_runs + 1:
        even = posterior.isel(sample=slice(posterior.sizes["sample"] // 2 * 2))
        halves = {name: even[name].values.reshape(2, -1) for name in names}
        return halves, np.full(2, posterior.log_bayes_factor)
    evidence = posterior.run_log_bayes_factor.values
    return {name: read_runs(name, 0, 0, slice(len(evidence))) for name in names}, evidence


_STEPS = {1: _upgrade_1_to_2, 2: _upgrade_2_to_3}
