"""What the last task of a group gives, and the axes that groups share."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from tasks.store.registry import Variable

if TYPE_CHECKING:
    import xarray as xr


Values = dict[str, Any]
OWN_UNITS = "the parameter's"


def scenario_variables(*dims: str, **variables: tuple[str, ...]) -> dict[str, Variable]:
    """Declare variables on (scenario, *dims), each from (units, description[, dtype])."""
    return {
        name: Variable(
            ("scenario", *dims), units, description, dtype=dtype[0] if dtype else "float64"
        )
        for name, (units, description, *dtype) in variables.items()
    }


AXES = {
    "quantity": ("1", "what is tested: the sky position, or one parameter"),
    "credibility": ("1", "credible level"),
    "snr_bin": ("1", "middle of a bin of network SNR"),
    "f_gw": ("Hz", "frequency of the gravitational wave"),
    "null": ("1", "where the null sample comes from"),
    "rival": ("1", "an error that all pulsars share"),
    "scenario": ("1", "name of the scenario"),
    "realization": ("1", "number of the realization"),
    "target": ("1", "name of the target"),
    "source": ("1", "number of the detected source, from the loudest"),
    "galaxy": ("1", "name of the galaxy"),
    "pulsar": ("1", "name of the pulsar"),
    "parameter": ("1", "name of a variable at the root, which has its units; or log10_ and one"),
    "false_alarm": ("1", "false-alarm probability, for the whole band"),
    "region": ("1", "probability inside the region"),
    "map_ra": ("rad", "right ascension"),
    "map_dec": ("rad", "declination"),
    "zoom_east": ("1", "offset to the east, in units of zoom_radius"),
    "zoom_north": ("1", "offset to the north, in units of zoom_radius"),
}


class Group(NamedTuple):
    """A group of the store as plain arrays. The driver turns it into a dataset, so that workers
    need not import xarray."""

    variables: Mapping[str, Variable]
    values: Mapping[str, Any]
    axes: Mapping[str, Any]
    attrs: Mapping[str, Any] | None = None
    labels: Mapping[str, str] | None = None
    """The descriptions of axes whose meaning here is not that in `AXES`."""

    def dataset(self) -> "xr.Dataset":
        import xarray as xr

        table = self.variables
        data = {n: (table[n].dims, value, table[n].attributes) for n, value in self.values.items()}
        coordinates = {
            name: (name, axis, {"units": AXES[name][0], "description": AXES[name][1]})
            for name, axis in self.axes.items()
        }
        for name, description in (self.labels or {}).items():
            coordinates[name][2]["description"] = description
        return xr.Dataset(data, coordinates, self.attrs)
