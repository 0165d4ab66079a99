"""DM-noise amplitudes are read in the convention that the data favour."""

from dataclasses import replace

import numpy as np
import pytest
from noise_inputs import grave
from pulsars import awkward_pulsar
from tolerance import approx

from campaign.readers.noise.processes import apply_dm_convention
from campaign.readers.notes import MISREAD, Notes
from tasks.noise.whitening import Whitener

TEMPONEST = 1.6375


def simulated(seed, log10_amplitude, written_higher):
    """A pulsar with DM noise of this amplitude, whose file gives a higher one."""
    pulsar = awkward_pulsar(seed)
    true = replace(pulsar.processes[1], log10_amplitude=log10_amplitude, components=20)
    white = np.random.default_rng(seed).standard_normal(len(pulsar.toas))
    residuals = Whitener(replace(pulsar, processes=(true,))).colour(white)
    written = replace(true, log10_amplitude=log10_amplitude + written_higher)
    return replace(pulsar, processes=(written,), residuals=residuals)


def amplitudes(pulsars, given=None):
    notes = Notes()
    read = apply_dm_convention(pulsars, given, notes)
    return [pulsar.processes[0].log10_amplitude for pulsar in read], notes.lines()


@pytest.mark.parametrize(("higher", "whose"), [(0, "enterprise's"), (TEMPONEST, "TempoNest's")])
def test_a_pulsar_too_quiet_to_tell_follows_the_array(higher, whose):
    found, (note,) = amplitudes([simulated(0, -12.7, higher), simulated(1, -18, higher)])
    assert found == approx([-12.7, -18], abs=1e-3)
    assert f"read as {whose}, which the data favour" in note


def test_data_that_cannot_tell_are_read_as_enterprises():
    found, (note,) = amplitudes([simulated(0, -18, 0)])
    assert found == [-18] and "do not tell" in note


def test_pulsars_of_two_arrays_each_take_their_own():
    found, notes = amplitudes([simulated(0, -12.7, 0), simulated(1, -12.7, TEMPONEST)])
    assert found == approx([-12.7, -12.7], abs=1e-3)
    assert "TempoNest's for: P1" in grave(notes)


def test_a_given_convention_holds_and_is_flagged_if_the_data_refute_it():
    found, (note,) = amplitudes([simulated(0, -12.7, TEMPONEST)], "enterprise")
    assert found == [-12.7 + TEMPONEST] and note.startswith(MISREAD)
