"""Each delay is put into the TOAs by its formula, and the reader must take it out again."""

from decimal import Decimal

import numpy as np
import pytest
from par_tim import (
    DAYS,
    F0,
    LATER,
    NOISE,
    PAR,
    PERIOD,
    PULSES,
    RADIO,
    TOAS,
    assert_only_noise_is_left,
    read_pair,
    toa_lines,
)

from campaign import InputError

pytest.importorskip("pint.models")

DM_DELAY = 1 / (2.41e-4 * RADIO**2)
YEARS = (DAYS - 56000) / 365.25
K = 1 + Decimal("1.55051979176e-8")
"""TCB runs faster than TDB by this factor."""
TCB = PAR.replace(f"F0 {F0}", f"F0 {F0 / K}").replace("UNITS TDB\n", "")
DRIFT = np.linspace(0, 2.6 * PERIOD, TOAS)
NUMBERS = [f"-pn {pulse - PULSES[0]}" for pulse in PULSES]


def later(flags):
    return np.where(LATER, flags, "")


def with_line(line, before, tim):
    return [*tim[:before], line, *tim[before:]]


def test_flags_and_commands_that_move_a_toa(tmp_path):
    flags = np.resize(["", "-addsat +1", "-to -0.3 -addsat 1", "-padd 0.2", "-radd 1e-3"], TOAS)
    delays = np.resize([0, -1, -0.7, -0.2 * PERIOD, -1e-3], TOAS) - 0.01 * LATER
    tim = with_line("TIME 0.01", 18, toa_lines(delays, flags))
    timing, _ = read_pair(tmp_path, tim=tim)
    assert_only_noise_is_left(timing)
    assert timing.flags["addsat"][:3].tolist() == ["", "+1", "1"]


def test_flags_that_change_a_toas_dm(tmp_path):
    flags = np.resize(["", "-dmo 0.01", "-dm 10.03"], TOAS)
    tim = toa_lines(np.resize([10, 10.01, 10.03], TOAS) * DM_DELAY, flags)
    assert_only_noise_is_left(read_pair(tmp_path, PAR.replace("DM 0", "DM 10"), tim)[0])


@pytest.mark.parametrize(
    ("lines", "flags", "jumped"),
    [
        ("JUMP -j A 1e-4", later("-j A -j B"), LATER),
        ("JUMP -j A 4e-5\nJUMP -j A 6e-5 0", later("-j A"), LATER),
        ("JUMP FREQ 800 1400 1e-4", "", RADIO == 800),
        ("JUMP NAME bs2 1e-4", "", np.arange(TOAS) >= 20),
        ("JUMP -B x 1e-4", np.where(LATER, "-B x -b y", "-b x"), LATER),
    ],
)
def test_jumps_choose_the_toas_that_tempo2_chooses(tmp_path, lines, flags, jumped):
    assert_only_noise_is_left(read_pair(tmp_path, PAR + lines, toa_lines(-1e-4 * jumped, flags))[0])


@pytest.mark.parametrize("in_tim", [True, False])
def test_a_jump_of_unknown_size_is_fitted_even_at_half_a_turn(tmp_path, in_tim):
    tim = toa_lines((PERIOD / 2 + NOISE[0]) * LATER, later("-f B"))
    pair = (PAR, with_line("JUMP", 18, tim)) if in_tim else (PAR + "JUMP -f B", tim)
    timing, _ = read_pair(tmp_path, *pair)
    assert timing.design.shape[1] == 4
    assert_only_noise_is_left(timing, fitted=True)


@pytest.mark.parametrize(
    ("line", "flags"),
    [
        ("TRACK -2", NUMBERS),
        ("TRACK -2", ["", "", *NUMBERS[2:]]),
        ("TRACK 3000", ""),
    ],
    ids=["numbered", "partly numbered", "followed"],
)
def test_tracking_follows_residuals_through_whole_turns(tmp_path, line, flags):
    drift = 2.6 * PERIOD * (DAYS - DAYS[0]) / np.ptp(DAYS)
    timing, _ = read_pair(tmp_path, PAR + line, toa_lines(drift, flags))
    assert np.ptp(timing.residuals - NOISE - drift) < 2e-9


def test_pnadd_and_phase_add_whole_turns(tmp_path):
    numbers = [f"-pn {pulse}" for pulse in PULSES - 2 * LATER]
    numbers[18] += " -pnadd 3"
    tim = with_line("PHASE 1", 18, toa_lines(flags=numbers))
    assert_only_noise_is_left(read_pair(tmp_path, PAR + "TRACK -2", tim)[0])


@pytest.mark.parametrize(
    ("par", "tim", "words"),
    [
        (PAR + "TRACK -2", toa_lines(), "TRACK -2 finds no -pn flags"),
        (PAR, toa_lines(flags=[f"-pn {n}" for n in PULSES + LATER]), "numbers that fit badly"),
        (PAR, with_line("PHASE 1", 18, toa_lines()), "PHASE lines would break"),
        (PAR + "DM 3\ndm 0.0", toa_lines(), "the last value holds, as in tempo2: J0412-3150 (DM"),
        (PAR + "S1400 2.5\nPMRV 0", toa_lines(), "passed over: J0412-3150 (S1400 in"),
        (PAR + "MODE 0", ["MODE 0", *toa_lines()], "tim line 2), J0412-3150 (J0412-3150.par line"),
    ],
    ids=range(6),
)
def test_what_is_passed_over_is_said(tmp_path, par, tim, words):
    timing, notes = read_pair(tmp_path, par, tim)
    assert_only_noise_is_left(timing)
    assert words in notes


def test_other_spellings_of_one_model_give_it_in_silence(tmp_path):
    par = PAR.replace(f"F0 {F0} 1", f"P0 {1 / F0} 1 # s").replace("F1 0 1", "f1 0D0 2")
    par = par.replace("PEPOCH 56000", "PEPOCH 56000 1") + "PSRB B0410-31\nNE_SW 0\nSOLARN0 0.00\n"
    timing, notes = read_pair(tmp_path, par + "CHI2R nan 0\nSTART 57000\nPLANET_SHAPIRO -1")
    assert_only_noise_is_left(timing)
    assert (timing.design.shape, timing.aliases, notes) == ((TOAS, 3), ("B0410-31",), "")


def test_start_and_finish_cut_only_with_their_flag(tmp_path):
    lines = f"START {DAYS[18]:.11f} 1\nFINISH {DAYS[20]}"
    timing, notes = read_pair(tmp_path, PAR + lines)
    assert len(timing.toas) == 12
    assert "18 by START or FINISH" in notes


@pytest.mark.parametrize("line", ["UNITS TCB", "UNITS SI", "EPHVER 5", ""])
def test_tcb_is_converted_and_fitted_again(tmp_path, line):
    timing, notes = read_pair(tmp_path, TCB + line, toa_lines(1e-5 * YEARS))
    assert_only_noise_is_left(timing, fitted=True)
    assert np.std(timing.residuals) < 6e-7
    assert "converted to TDB" in notes


def test_t2_becomes_the_model_that_has_its_parameters(tmp_path):
    orbit = "BINARY T2\nPB 6.3 1\nA1 0.01 1\nTASC 56000.2 1\nEPS1 0\nEPS2 0"
    delays = 0.01 * np.sin(2 * np.pi * (DAYS - 56000.2) / 6.3)
    timing, notes = read_pair(tmp_path, PAR + orbit, toa_lines(delays))
    assert_only_noise_is_left(timing, fitted=True)
    assert "T2 is converted to ELL1" in notes


def test_an_orbital_period_with_frequency_derivatives(tmp_path):
    orbit = "BINARY ELL1\nPB 6.3 1\nFB2 1e-24\nA1 0.01\nTASC 56000.2\nEPS1 0\nEPS2 0"
    seconds = (DAYS - 56000.2) * 86400
    delays = 0.01 * np.sin(2 * np.pi * (seconds / (6.3 * 86400) + 1e-24 * seconds**3 / 6))
    assert_only_noise_is_left(read_pair(tmp_path, PAR + orbit, toa_lines(delays))[0], seconds=5e-9)


@pytest.mark.parametrize(
    ("line", "factor"), [("DM_SERIES POLY", 1), ("EPHVER 5", 1), ("EPHVER 5", 0.5)]
)
def test_the_dm_series_with_and_without_factorials(tmp_path, line, factor):
    par = PAR + f"DM1 0\nDM2 1e-4\nDMEPOCH 56000\n{line}"
    timing, notes = read_pair(tmp_path, par, toa_lines(factor * 1e-4 * YEARS**2 * DM_DELAY))
    assert_only_noise_is_left(timing)
    assert ("without factorials" in notes) == (line == "EPHVER 5" and factor == 1)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("DMMODEL DM 1", "PINT has no DMMODEL"),
        ("SATJUMP -f A 1 0", "PINT has no SATJUMP"),
        ("NEW_TERM 1e-3 1", "PINT has no NEW_TERM"),
        ("PX 1,5", "PINT cannot read “PX 1,5”"),
        ("JUMP 1e-4 1", "must choose its TOAs"),
        ("JUMP TEL gbt 1e-4\nEPHVER 5", "every other site"),
        ("OMDOT 0.1\nBINARY T2\nPB 1\nA1 1\nTASC 56000\nEPS1 0\nEPS2 0", "no free OMDOT"),
        ("BRAKE 3", "PINT has no BRAKE"),
        ("SIFUNC 0 0", "only in SIFUNC 2"),
        ("CM 1e-6\nEPHVER 5", "only with an index"),
        ("GAUSEP_1 56000\nGAUSAMP_1 1e-6", "needs a GAUSAMP and a GAUSSIG"),
        ("START 55000 2", "barycentric time"),
        ("UNITS TCB\nEPHVER 2", "says TDB"),
        ("BINARY T2\nPB 1\nTASC 56000\nEPS1 0\nSHAPMAX 1", "none of PINT's binary models"),
    ],
)
def test_what_cannot_be_honoured_is_refused_with_its_line(tmp_path, lines, words):
    with pytest.raises(InputError, match=rf"3150\.par, line 14: .*{words}"):
        read_pair(tmp_path, PAR + lines)


@pytest.mark.parametrize(
    ("par", "tim", "words"),
    [
        (TCB + "UNITS TDB", toa_lines(), "give it UNITS TCB"),
        (PAR.replace(f"F0 {F0}", "F0 251"), toa_lines(), "does not belong to these TOAs"),
        (PAR, toa_lines(0.45 * PERIOD * (np.arange(TOAS) == 9)), "tim line 11.*clock correction"),
        (PAR, toa_lines(DRIFT), "phase is lost"),
        (PAR + "TRACK -2", toa_lines(flags=[f"-pn {n}" for n in PULSES + RADIO]), "pulse numbers"),
    ],
    ids=["units", "spin", "one TOA", "wraps", "numbers"],
)
def test_lost_phase_stops_the_run_with_its_likely_cause(tmp_path, par, tim, words):
    with pytest.raises(InputError, match=words):
        read_pair(tmp_path, par, tim)


@pytest.mark.parametrize(("dispersed", "words"), [(1, ""), (0, "with no dispersion")])
def test_toas_at_the_barycentre_may_be_free_of_dispersion(tmp_path, dispersed, words):
    par = PAR.replace("DM 0", "DM 0.01") + "EPHVER 5\nNE_SW 0"
    timing, notes = read_pair(tmp_path, par, toa_lines(dispersed * 0.01 * DM_DELAY))
    assert_only_noise_is_left(timing)
    assert words in notes


def test_toas_beyond_their_telescopes_clock_corrections_are_refused(tmp_path, pint_offline):
    tim = [f"t{k} 1400 {40000 + 30 * k} 1 gbt" for k in range(9)]
    with pytest.raises(InputError, match=r"clock corrections are missing .* site gbt.* MJD 40000"):
        read_pair(tmp_path, tim=tim)


def test_red_noise_of_a_fifth_of_a_turn_is_not_lost_phase(tmp_path):
    wander = 0.1 * PERIOD * np.sin(YEARS)
    timing, _ = read_pair(tmp_path, tim=toa_lines(wander))
    assert np.ptp(timing.residuals - NOISE - wander) < 2e-9
