"""The signal models, one to a file, with the antenna patterns and the sources to inject.

To add one, subclass `Source`, declare its own parameters, and override `terms`. A campaign names
it as "module:NAME"; a line in `SIGNALS` gives it a short name.
"""

from dataclasses import fields

from tasks import plugins
from tasks.errors import InputError
from tasks.signals.evolving import Evolving
from tasks.signals.monochromatic import Source, own_parameters
from tasks.signals.parameters import Parameter, Prior

__all__ = ["EVOLVING", "MONOCHROMATIC", "SIGNALS", "Parameter", "Prior", "Source", "signal_named"]

MONOCHROMATIC = "monochromatic"
EVOLVING = "evolving"
SIGNALS: dict[str, type[Source]] = {MONOCHROMATIC: Source, EVOLVING: Evolving}


def signal_named(name: str) -> type[Source]:
    model = plugins.named(name, SIGNALS, "signal model")
    if not (isinstance(model, type) and issubclass(model, Source)):
        raise InputError(f"{name} is not a subclass of tasks.signals.Source.")
    if "__dataclass_fields__" not in vars(model):
        raise InputError(f"{name} needs the decorator @dataclass(frozen=True).")
    with_prior = {each.name for each in own_parameters(model) if each.prior}
    for field in fields(model)[len(fields(Evolving if issubclass(model, Evolving) else Source)) :]:
        if field.name not in with_prior:
            raise InputError(
                f"the field {field.name} of {name} needs a prior. Declare it as "
                "Annotated[float, Parameter(symbol, units, description, Prior(kind, low, high))]."
            )
    return model
