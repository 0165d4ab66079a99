"""The signal models, one to a file.

A new waveform is a subclass of `Source` that declares its parameters and overrides `terms`. A
campaign names it as "module:Class". A model with a fast likelihood also implements `SignalModel`,
and is listed in `SIGNALS`.
"""

from dataclasses import fields
from functools import cached_property

from tasks import plugins
from tasks.errors import InputError
from tasks.signals.eccentric import EccentricModel
from tasks.signals.evolving import EvolvingModel
from tasks.signals.model import SignalModel
from tasks.signals.monochromatic import MonochromaticModel
from tasks.signals.parameters import Parameter, Prior
from tasks.signals.source import Source, own_parameters

__all__ = [
    "DEFAULT_SIGNAL",
    "SIGNALS",
    "Parameter",
    "Prior",
    "SignalModel",
    "Source",
    "signal_model",
]

SIGNALS: dict[str, SignalModel] = {
    model.name: model for model in (MonochromaticModel(), EvolvingModel(), EccentricModel())
}
DEFAULT_SIGNAL = MonochromaticModel.name


def signal_model(name: str) -> SignalModel:
    """Return the built-in model of this name, or that of the waveform "module:Class"."""
    return SIGNALS.get(name) or _OwnModel(name)


class _OwnModel(SignalModel):
    """A user's waveform. It is imported only when it is needed, so its results open without it."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.description = f"the waveform {name}"

    @cached_property
    def waveform(self) -> type[Source]:
        waveform = plugins.resolve(self.name, SIGNALS, "signal model")
        if not (isinstance(waveform, type) and issubclass(waveform, Source)):
            raise InputError(f"{self.name} is not a subclass of tasks.signals.Source.")
        if "__dataclass_fields__" not in vars(waveform):
            raise InputError(f"{self.name} needs the decorator @dataclass(frozen=True).")
        known = {field.name for field in fields(Source)}
        known |= {each.name for each in own_parameters(waveform) if each.prior}
        if waveform.uses_distances:
            known.add("pulsar_distance")
        for field in fields(waveform):
            if field.name not in known:
                raise InputError(
                    f"the field {field.name} of {self.name} needs a prior. Declare it as Annotated["
                    "float, Parameter(symbol, units, description, Prior(kind, low, high))]."
                )
        return waveform
