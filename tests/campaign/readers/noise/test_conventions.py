"""DM-noise amplitudes are read in the convention that the data favour."""

from dataclasses import replace

import numpy as np
import pytest
from pulsars import awkward_pulsar
from tolerance import approx

from campaign import InputError
from campaign.readers.noise.conventions import apply_conventions
from campaign.readers.notes import Notes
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
    read = apply_conventions(pulsars, given, notes)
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
    assert "TempoNest's for: P1" in "".join(notes)


def test_a_given_convention_holds_unless_the_data_refute_it():
    assert amplitudes([simulated(0, -18, TEMPONEST)], "temponest")[0] == approx([-18], abs=1e-3)
    with pytest.raises(InputError, match=r"misreads the DM noise of P0.*temponest fits better"):
        amplitudes([simulated(0, -12.7, TEMPONEST)], "enterprise")


@pytest.mark.parametrize("higher", [(0, TEMPONEST), (TEMPONEST, 0)])
def test_chromatic_noise_is_decided_apart_from_dm_noise(higher):
    pulsar = awkward_pulsar(0)
    rng = np.random.default_rng(0)
    pulsar = replace(pulsar, radio_mhz=rng.uniform(700, 2500, len(pulsar.toas)))
    dm = replace(pulsar.processes[1], log10_amplitude=-12.7, components=20)
    true = dm, replace(dm, name="chromatic", chromatic_index=4, log10_amplitude=-13)
    white = rng.standard_normal(len(pulsar.toas))
    residuals = Whitener(replace(pulsar, processes=true)).colour(white)
    written = tuple(
        replace(each, log10_amplitude=each.log10_amplitude + shift)
        for each, shift in zip(true, higher, strict=True)
    )
    given = replace(pulsar, processes=written, residuals=residuals)
    (read,) = apply_conventions([given], None, Notes())
    assert [each.log10_amplitude for each in read.processes] == approx([-12.7, -13], abs=1e-3)
