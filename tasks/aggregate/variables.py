"""Every variable of the `summary` group. What does not apply to a scenario is NaN."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from tasks.store.registry import Variable

if TYPE_CHECKING:
    import xarray as xr


def _on(*dims: str, **variables: tuple[str, str]) -> dict[str, Variable]:
    return {name: Variable(("scenario", *dims), *about) for name, about in variables.items()}


_OWN = "the parameter's"

SUMMARY = {
    **_on(
        realizations=("1", "realizations planned"),
        restarts=("1", "restarts planned for each"),
        finished=("1", "realizations with all those restarts done: the ones summarized"),
        failed=("1", "tasks that failed"),
        total_seconds=("s", "CPU time of all searches"),
        median_seconds=("s", "CPU time of the median search"),
        snr=("1", "median network SNR of the injected signals"),
        strain=("1", "median strain h₀ of the injected signals"),
        at_edge=("1", "share of estimates at an end of search.strain_range"),
        below_truth=("1", "share of realizations whose statistic is below statistic_at_truth"),
        rice_nu=("1", "ν of the Rice distribution fitted to the statistic"),
        rice_sigma=("1", "σ of that distribution"),
        detection_restarts=("1", "restarts, of signal and noise alike, that detection uses"),
        noise_realizations=("1", "noise realizations behind the thresholds"),
        detection_at_loudest_noise=("1", "share above the largest noise value, as in the paper"),
        statistic_5=("1", "5th percentile of the statistic over detection_restarts"),
        median_sky_error=("deg", "median angle between estimate and source"),
        area_one_sigma=("deg2", "the paper's σ_α σ_δ cos(mean δ); not a 68% region"),
        sky_sample=("1", "realizations behind the sky density"),
        sky_relative=(
            "1",
            "1 if sources were drawn, and each sky is turned to put its own at (π, 0)",
        ),
        sky_bandwidth=("deg", "width of the density's kernel"),
        zoom_ra=("rad", "α of the centre of zoom_density"),
        zoom_dec=("rad", "δ of that centre"),
        zoom_radius=("rad", "half the width of zoom_density"),
        refined=("1", "realizations that refine picked and finished"),
        sky_error_before=("deg", "their median sky error with the planned restarts"),
        sky_error_after=("deg", "their median sky error with all restarts"),
    ),
    **_on(
        "realization",
        best_restart=("1", "the planned restart whose estimates stand"),
        best_statistic=("1", "the statistic over the planned restarts"),
        refined_restart=("1", "the best of all restarts of a refined realization"),
    ),
    **_on(
        "parameter",
        truth=(_OWN, "the injected value, where all realizations share it"),
        estimate_mean=(_OWN, "plain mean of the estimates"),
        estimate_deviation=(_OWN, "their plain standard deviation"),
        circular_mean=("rad", "circular mean of a periodic parameter"),
        circular_deviation=("rad", "its circular deviation"),
        bias=(_OWN, "mean of estimate less truth, wrapped"),
        rms_error=(_OWN, "root mean square of that difference"),
    ),
    **_on(
        "parameter",
        "bin",
        histogram=("1", "counts; a periodic parameter is wrapped about its truth"),
    ),
    **_on("parameter", "edge", histogram_edges=(_OWN, "edges of the bins")),
    **_on(
        "pulsar",
        pulsar_phase_truth=("rad", "the injected φ_I, where all realizations share it"),
        pulsar_phase_mean=("rad", "circular mean of the estimates"),
        pulsar_phase_deviation=("rad", "their circular deviation"),
    ),
    **_on(
        "pulsar",
        "bin",
        pulsar_phase_histogram=("1", "counts over truth ± π/2, or else over [0, π]"),
    ),
    **_on(
        "curve",
        curve_statistic=("1", "values of the statistic at which the fits are given"),
        normal_density=("1", "the fitted normal density"),
        rice_density=("1", "the fitted Rice density"),
    ),
    **_on(
        "false_alarm",
        supported=("1", "1 if the noise sample is large enough to set this threshold"),
        threshold=("1", "the ⌊false_alarm × (n + 1)⌋-th largest of n noise values"),
        detection_probability=("1", "share of realizations above the threshold"),
        detection_low=("1", "lower end of its 95% interval, the threshold's error included"),
        detection_high=("1", "upper end of that interval"),
        sensitivity=("1", "in a sweep over strain, the strain that is detected 95% of the time"),
        sensitivity_low=("1", "the sweep's largest strain that is surely detected less often"),
        sensitivity_high=("1", "its smallest strain that is surely detected as often"),
    ),
    **_on(
        "region",
        area=("deg2", "area of the highest-density region of the estimates"),
        contour_density=("1/sr", "the density on that region's contour"),
    ),
    **_on("map_dec", "map_ra", sky_density=("1/sr", "density of the estimates")),
    **_on(
        "zoom_north",
        "zoom_east",
        zoom_density=("1/sr", "the same near its peak, in an azimuthal equidistant projection"),
    ),
    **_on(
        "point",
        point_ra=("rad", "α of the estimates behind the density"),
        point_dec=("rad", "δ of those estimates"),
    ),
}

CALIBRATION = {
    **_on(
        statistic_scatter=("1", "median standard deviation of ln B between restarts"),
        disagreeing=("1", "share of realizations in which that is above 1"),
        median_area_50=("deg2", "median area of the posterior's 50% sky region"),
        median_area_90=("deg2", "median area of its 90% region"),
        coverage_50=("1", "share of sources inside their 50% sky region"),
        coverage_90=("1", "share of sources inside their 90% sky region"),
        strong_sources=("1", "sources with an SNR above 30"),
        strong_coverage_90=("1", "share of those inside their 90% sky region"),
    ),
    **_on(
        "quantity",
        ks_probability=("1", "Kolmogorov–Smirnov probability that the P–P curve is straight"),
    ),
    **_on(
        "quantity",
        "credibility",
        pp_curve=("1", "share of sources at or below this credible level"),
    ),
    **_on("snr_bin", area_90_by_snr=("deg2", "median area of the 90% region, by injected SNR")),
}
"""In the `summary` of a statistic that gives posteriors."""

AXES = {
    "quantity": ("1", "what is tested: the sky position, or one parameter"),
    "credibility": ("1", "credible level"),
    "snr_bin": ("1", "middle of a bin of network SNR"),
    "f_gw": ("Hz", "frequency of the gravitational wave"),
    "null": ("1", "where the null sample comes from"),
    "scenario": ("1", "name of the scenario"),
    "realization": ("1", "number of the realization"),
    "pulsar": ("1", "name of the pulsar"),
    "parameter": ("1", "name of a variable at the root, which has its units"),
    "false_alarm": ("1", "false-alarm probability, for the whole band"),
    "region": ("1", "probability inside the region"),
    "map_ra": ("rad", "right ascension"),
    "map_dec": ("rad", "declination"),
    "zoom_east": ("1", "offset to the east, in units of zoom_radius"),
    "zoom_north": ("1", "offset to the north, in units of zoom_radius"),
}


class Group(NamedTuple):
    """What a group's last task gives. The driver makes the dataset: workers need no xarray."""

    variables: Mapping[str, Variable]
    values: Mapping[str, Any]
    axes: Mapping[str, Any]
    attrs: Mapping[str, Any] | None = None

    def dataset(self) -> "xr.Dataset":
        import xarray as xr

        table = self.variables
        data = {n: (table[n].dims, value, table[n].attributes) for n, value in self.values.items()}
        coordinates = {
            name: (name, axis, {"units": AXES[name][0], "description": AXES[name][1]})
            for name, axis in self.axes.items()
        }
        return xr.Dataset(data, coordinates, self.attrs)
