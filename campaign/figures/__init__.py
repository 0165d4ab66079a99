"""The report's figures. Each takes a campaign's dataset or folder, and gives a Matplotlib figure.

Pass `axes` to draw on your own, as many as the figure has panels. They draw what the aggregation
tasks stored, and compute no statistics.
"""

from campaign.figures.compared_runs import against_chirp_mass
from campaign.figures.detection_curves import detection_against_snr, roc, sensitivity_curve
from campaign.figures.evidence import bayes_factors, coherence, dropout, random_positions, targets
from campaign.figures.fitted_noise import background, background_posterior, red_noise
from campaign.figures.histograms import convergence, parameters, statistic
from campaign.figures.limits import number_density, upper_limits
from campaign.figures.observed_data import left_out, pulsar_shares, significance, spectrum
from campaign.figures.posterior import area_against_snr, corner, hosts, pp, skymap
from campaign.figures.sky_maps import distance_map, fe_map, limit_map
from campaign.figures.sky_positions import refinement, sensitivity_map, sky_estimates
from campaign.figures.time_series import realization
from campaign.figures.whitened_residuals import pulsar_noise

__all__ = [
    "against_chirp_mass",
    "area_against_snr",
    "background",
    "background_posterior",
    "bayes_factors",
    "coherence",
    "convergence",
    "corner",
    "detection_against_snr",
    "distance_map",
    "dropout",
    "fe_map",
    "hosts",
    "left_out",
    "limit_map",
    "number_density",
    "parameters",
    "pp",
    "pulsar_noise",
    "pulsar_shares",
    "random_positions",
    "realization",
    "red_noise",
    "refinement",
    "roc",
    "sensitivity_curve",
    "sensitivity_map",
    "significance",
    "sky_estimates",
    "skymap",
    "spectrum",
    "statistic",
    "targets",
    "upper_limits",
]


def __dir__() -> list[str]:
    return __all__
