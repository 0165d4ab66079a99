"""The figures as a user draws them."""

import numpy as np
import pytest
import reference
from helpers import by_pulsar, small, trials_of
from matplotlib.figure import Figure
from tolerance import approx

import campaign
from tasks.signals.source import PARAMETER_NAMES, Source


def test_figures_draw_on_the_callers_axes_if_there_are_enough(finished):
    figure = Figure()
    axes = figure.subplots(1, 2)
    assert campaign.figures.sky_estimates(campaign.open(finished), "loud", axes=axes) is figure
    with pytest.raises(campaign.InputError, match="12 panels"):
        campaign.figures.parameters(finished, "loud", axes=axes)


def test_the_histogram_of_the_statistic_is_the_stored_one(finished):
    stored = campaign.summary(finished).histogram_edges.sel(parameter="statistic")[0]
    drawn = campaign.figures.statistic(finished).axes[0].patches[0].get_data().edges
    np.testing.assert_array_equal(drawn, stored)


def test_the_plotted_residuals_have_the_stored_likelihood(finished):
    stored, pulsars = (
        campaign.open(finished).isel(scenario=0, realization=3, restart=0),
        trials_of(small())[1],
    )
    figure = campaign.figures.realization(finished, "loud", 3)
    plotted = [ax.lines[0].get_ydata() * 1e-9 for ax in figure.axes]
    source = Source(*(stored[name].item() for name in PARAMETER_NAMES), stored.pulsar_phase.values)
    found = reference.log_likelihood_ratio(source, pulsars, plotted, stored.epoch_mjd)
    assert found == approx(stored.statistic.item(), abs=1e-6)
    series = campaign.residuals(finished, "loud", 3)
    noise = np.subtract(by_pulsar(series, pulsars), by_pulsar(series, pulsars, "injected"))
    assert noise.std() == approx(1e-8, rel=0.08)


def test_too_few_noise_realizations_are_said_in_the_figure_of_detection(finished):
    figure = campaign.figures.detection_against_snr(finished, 0.01)
    figure.draw_without_rendering()
    assert "needs 100 noise realizations" in figure.axes[0].texts[0].get_text()
