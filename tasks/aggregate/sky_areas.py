"""Where the estimates of an injected source fall on the sky."""

import numpy as np

from tasks.aggregate.best_restarts import Best
from tasks.aggregate.groups import Values, scenario_variables
from tasks.sky import kernel_density
from tasks.sky.geometry import direction, frame, offset, position, separation
from tasks.store.reader import Store

REGIONS = (0.68, 0.90)
_MAP_RA = np.linspace(0, 2 * np.pi, 181)
_MAP_DEC = np.linspace(-np.pi / 2, np.pi / 2, 91)
_ZOOM = np.linspace(-1, 1, 81)

VARIABLES = {
    **scenario_variables(
        median_sky_error=("deg", "median angle between estimate and source"),
        area_one_sigma=("deg2", "the paper's σ_α σ_δ cos(mean δ); not a 68% region"),
        sky_sample=("1", "realizations behind the sky density", "int64"),
        sky_relative=(
            "1",
            "1 if sources were drawn, and each sky is turned to put its own at (π, 0)",
            "int64",
        ),
        sky_bandwidth=("deg", "width of the density's kernel"),
        zoom_ra=("rad", "α of the centre of zoom_density"),
        zoom_dec=("rad", "δ of that centre"),
        zoom_radius=("rad", "half the width of zoom_density"),
    ),
    **scenario_variables(
        "region",
        area=("deg2", "area of the highest-density region of the estimates"),
        contour_density=("1/sr", "the density on that region's contour"),
    ),
    **scenario_variables(
        "map_dec",
        "map_ra",
        sky_density=("1/sr", "density of the estimates", "float32"),
    ),
    **scenario_variables(
        "zoom_north",
        "zoom_east",
        zoom_density=(
            "1/sr",
            "the same near its peak, in an azimuthal equidistant projection",
            "float32",
        ),
    ),
    **scenario_variables(
        "point",
        point_ra=("rad", "α of the estimates behind the density"),
        point_dec=("rad", "δ of those estimates"),
    ),
}


def axes(store: Store) -> Values:
    return {
        "region": list(REGIONS),
        "map_ra": _MAP_RA,
        "map_dec": _MAP_DEC,
        "zoom_east": _ZOOM,
        "zoom_north": _ZOOM,
    }


def locate(store: Store, index: int) -> Values:
    injection = store.plan.scenarios[index].source
    best = Best(store, index)
    if injection is None or "ra" not in store.plan.statistic.estimates or not len(best):
        return {}
    values: Values = {"median_sky_error": np.degrees(np.median(best.sky_errors()))}
    if len(best) < kernel_density.FEWEST_POINTS:
        return values
    points = direction(best["ra"], best["dec"])
    if not injection.has_position:
        points = kernel_density.relative_to_truth(points, best["true_ra"], best["true_dec"])
    density = kernel_density.SkyDensity.fit(points[: kernel_density.MOST_POINTS])
    levels, areas = np.transpose([density.region(probability) for probability in REGIONS])
    point_ra, point_dec = position(density.points)
    values |= {
        "area_one_sigma": kernel_density.one_sigma_area(*position(points)),
        "area": areas,
        "contour_density": levels,
        "sky_sample": len(density.points),
        "sky_relative": not injection.has_position,
        "sky_bandwidth": np.degrees(density.kappa[0] ** -0.5),
        "sky_density": density(kernel_density.grid(_MAP_RA, _MAP_DEC)),
        "point_ra": point_ra,
        "point_dec": point_dec,
    }
    return values | _zoom(density, levels[-1])


def _zoom(density: kernel_density.SkyDensity, level: float) -> Values:
    """The density on a square around its peak that holds most of the points inside `level`."""
    centre = density.peak
    inside = density.points[density(density.points) >= level / 2]
    reach = np.quantile(separation(inside, centre), 0.95)
    radius = min(1.2 * reach + 3 * density.kappa[0] ** -0.5, np.pi / 2)
    ra, dec = position(centre)
    east, north = np.meshgrid(radius * _ZOOM, radius * _ZOOM)
    zoom = density(offset(frame(ra, dec), east, north))
    return {"zoom_ra": ra, "zoom_dec": dec, "zoom_radius": radius, "zoom_density": zoom}
