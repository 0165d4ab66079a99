"""Checking a campaign against its schema, with one message for the first fault."""

import difflib
import json
from collections.abc import Callable
from typing import Annotated, Any, get_args

from pydantic import Field, ValidationError, create_model

from campaign.planning.schema import (
    ArrayTable,
    AssumedBackgroundTable,
    CampaignFile,
    CommonTable,
    PriorsTable,
    ScenarioTable,
    SearchTable,
    SourceTable,
    Table,
    source_fields,
)
from tasks.errors import InputError
from tasks.signals import DEFAULT_SIGNAL, Source, signal_model


def validate(table: dict[str, Any], origin: str) -> CampaignFile:
    try:
        file_model = _file_model(_simulated_models(table))
    except InputError as refusal:
        raise InputError(f"{origin}: {refusal}") from None
    try:
        return file_model.model_validate(table)
    except ValidationError as errors:
        # A mistyped key also makes the right one missing, and is the more useful to hear of.
        error = min(errors.errors(), key=lambda each: each["type"] != "extra_forbidden")
        raise InputError(f"{origin}: {_explain(error, file_model)}") from None


def _simulated_models(table: dict[str, Any]) -> tuple[type[Source], ...]:
    """The signal models that [source] and the scenarios name."""
    scenarios = table.get("scenario")
    tables = [table.get("source"), *(scenarios.values() if isinstance(scenarios, dict) else ())]
    names = [each.get("signal") for each in tables if isinstance(each, dict)]
    others = {name for name in names if isinstance(name, str) and name != DEFAULT_SIGNAL}
    return tuple(signal_model(name).waveform for name in sorted(others))


def _file_model(models: tuple[type[Source], ...]) -> type[CampaignFile]:
    """A campaign file whose sources may also have the keys of these signal models."""
    if not models:
        return CampaignFile
    fields = {key: each for model in models for key, each in source_fields(model).items()}
    source: Any = create_model("SourceTable", __base__=SourceTable, **fields)
    scenario: Any = create_model("ScenarioTable", __base__=ScenarioTable, **fields)
    return create_model(
        "CampaignFile",
        __base__=CampaignFile,
        source=(source, source()),
        scenario=(Annotated[dict[str, scenario], Field(min_length=1)], ...),
    )


def flag_value(flag: str, value: Any, convert: Callable[[Any], Any]) -> Any:
    try:
        return convert(value)
    except ValueError as error:
        raise InputError(f"{flag} {value} {error}") from None


def _explain(error: Any, file_model: type[CampaignFile]) -> str:
    place = [part for part in error["loc"] if isinstance(part, str)]
    key, value = ".".join(place), error["input"]
    if error["type"] == "extra_forbidden":
        return f"{key} is not a known key. Did you mean {_nearest(place, file_model)}?"
    if error["type"] == "dict_type" and place[0] == "compare":
        return "a further search needs a name. Head its keys [compare.NAME]."
    if error["type"] == "missing":
        return f"{key} is missing. Add it; `pta-campaign init paper FILE` writes an example."
    if error["type"] == "model_type":
        return f"{key} = {json.dumps(value, default=str)} must be a table, headed [{key}]."
    subject = (
        f"[{key}]"
        if isinstance(value, dict)
        else f"{key} = {json.dumps(value, ensure_ascii=False, default=str)}"
    )
    if error["type"] == "value_error":
        reason = error["ctx"]["error"]
        return f"{subject}: {reason}" if isinstance(reason, InputError) else f"{subject} {reason}"
    return f"{subject} {error['msg'].removeprefix('Input ')}."


def _nearest(place: list[str], model: Any) -> str:
    """The known key that the last of `place` was most likely meant to be."""
    names = iter(place[:-1])
    for name in names:
        kind = model.model_fields[name].annotation
        if kind is Any:
            kind = AssumedBackgroundTable
        model = next(
            k for k in (kind, *get_args(kind)) if isinstance(k, type) and issubclass(k, Table)
        )
        if name == "scenario":
            next(names)  # the scenario's own name
    elsewhere: dict[str, type[Table]] = {
        "search": SearchTable,
        "array": ArrayTable,
        "source": SourceTable,
        "scenario.NAME": ScenarioTable,
    }
    for table, other in elsewhere.items():
        if place[-1] in other.model_fields and not issubclass(model, CommonTable | PriorsTable):
            return f"{place[-1]} under [{table}]"
    return difflib.get_close_matches(place[-1].lower(), model.model_fields, n=1, cutoff=0)[0]
