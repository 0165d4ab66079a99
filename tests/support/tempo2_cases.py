"""Par files that try each default, unit and convention of tempo2's.

A case lists its changes to `BASE`, with semicolons between them. `-KEY` takes a line out.
"""

from decimal import Decimal
from pathlib import Path

import numpy as np

from campaign.readers.data import read_data
from campaign.readers.notes import Notes
from tasks.noise.whitening import Whitener

RECORD = Path(__file__).with_name("tempo2_shifts.npz")
"""For each case, the seconds by which tempo2 2025.01.2 moves `DAYS` onto its pulses."""
DAYS = list(map(Decimal, np.sort(np.random.default_rng(0).uniform(55000, 58000, 60))))
RADIO_MHZ = (340, 820, 1400, 2300)
BASE = """PSRJ J0412+2050; RAJ 04:12:33.1234 1; DECJ +20:50:11.22 1; F0 251.123456789012 1;
F1 -7.1e-16 1; PEPOCH 56500; POSEPOCH 56400; DMEPOCH 56300; DM 21.5 1; PMRA 13.2; PMDEC -26.1; PX 2;
TZRMJD 56500.123; TZRFRQ 1400; TZRSITE gbt; EPHVER 5; NE_SW 0; CLK TT(BIPM2019); UNITS TDB;
TIMEEPH FB90; DILATEFREQ N; PLANET_SHAPIRO N; T2CMETHOD IAU2000B; CORRECT_TROPOSPHERE N;
EPHEM DE421"""
TCB = "UNITS TCB; TIMEEPH IF99; DILATEFREQ Y"
ECLIPTIC = "-RAJ; -DECJ; -PMRA; -PMDEC; ELONG 65.1 1; ELAT 31.2 1; PMELONG 10; PMELAT -20"
ORBIT = "PB 1.4 1; A1 2.2 1"
ELL1 = f"BINARY ELL1; {ORBIT}; TASC 56490.3 1; EPS1 5e-6 1; EPS2 -8e-6 1"
DD = "BINARY DD; PB 11.4 1; A1 14.2 1; T0 56490.3 1; OM 71.2 1; ECC 0.02 1"
DIP = "EXPEP_1 56000; EXPPH_1 8e-6; EXPTAU_1 200"
BUMP = "GAUSEP_1 56100; GAUSAMP_1 4e-6; GAUSSIG_1 120"
WAVES = "WAVE_OM 0.004; WAVE1 2e-6 -1e-6; WAVE2 1e-6 3e-6"
STEPS = "IFUNC1 54900 1e-6 0; IFUNC2 56000 -2e-6 0; IFUNC3 57000 3e-6 0; IFUNC4 58100 0 0"
NEVER_SETS = "DECJ +58:50:11.22 1"
KOPEIKIN = "M2 0.3; KIN 65; KOM 40"

CASES = {
    "plain": "",
    "tcb": TCB,
    "no-units": "-UNITS; -TIMEEPH; -DILATEFREQ",
    "tdb-no-switches": "-TIMEEPH; -DILATEFREQ; -T2CMETHOD",
    "tdb-dilated": "DILATEFREQ Y; DM 300",
    "tcb-fixed-dm": f"{TCB}; DM 300",
    "tcb-undilated": f"{TCB}; DILATEFREQ N; DM 300",
    "ephver-word": "EPHVER TEMPO2",
    "tempo1": "-EPHVER; -NE_SW; -PLANET_SHAPIRO; -CORRECT_TROPOSPHERE; TEMPO1",
    "ephver-2": "EPHVER 2; -NE_SW; -PLANET_SHAPIRO; -CORRECT_TROPOSPHERE",
    "no-wind": "-NE_SW",
    "no-wind-tcb": f"{TCB}; -NE_SW",
    "wind-off": "NE_SW 8; IPM 0",
    "no-planets": "-PLANET_SHAPIRO",
    "planets-minus-1": "PLANET_SHAPIRO -1",
    "no-troposphere": f"-CORRECT_TROPOSPHERE; {NEVER_SETS}",
    "no-clock": "-CLK",
    "clock-uncorrected": "CLK UNCORR",
    "clock-utc-nist": "CLK UTC(NIST)",
    "no-ephemeris": "-EPHEM",
    "no-epochs": "-POSEPOCH; -DMEPOCH; DM1 1e-4",
    "no-tzr": "-TZRMJD; -TZRFRQ; -TZRSITE",
    "ecliptic": f"{ECLIPTIC}; ELONG 65.1; ELAT 31.2",
    "ecliptic-named": f"{ECLIPTIC}; ELONG 65.1; ELAT 31.2; ECL IERS2010",
    "ecliptic-tcb": f"{ECLIPTIC}; {TCB}",
    "period": "-F0; -F1; P0 0.004 1; P1 1e-5 1",
    "f2": "F2 1e-26",
    "braking": "F1 -7e-14 1; BRAKE 3",
    "dm2": "DM1 1e-4; DM2 2e-5; DM3 3e-6",
    "dm2-poly": "DM1 1e-4; DM2 2e-5; DM_SERIES POLY",
    "dmx": "DMX 6; DMX_0001 1e-3; DMXR1_0001 55500; DMXR2_0001 56500",
    "dm-yearly": "DM_S1YR 1e-4; DM_C1YR 2e-4",
    "fd": "FD1 1e-5; FD2 -2e-6",
    "fd-jump": "FDJUMP1 -f A 1e-5 0",
    "fd-jump-log": "FDJUMP_SCALE LOG; FDJUMP1 -f A 1e-5 0",
    "fd-jump-linear": "FDJUMP_SCALE LINEAR; FDJUMP1 -f A 1e-5 0",
    "fd-jump-dm": "FDJUMPDM -f A 1e-3 0",
    "jump": "JUMP -f A 1e-5 0",
    "jump-tcb": f"{TCB}; JUMP -f A 1e-3 0",
    "cm": "CM 1e-6; CM1 2e-7; CM2 1e-7; TNChromIdx 4",
    "cm-index": "CM 1e-6; CM1 2e-7; TNChromIdx 3",
    "cm-no-index": "CM 1e-6; CM1 2e-7",
    "cm-tcb": f"{TCB}; CM 1e-6; CM1 2e-7; TNChromIdx 4",
    "dip": f"{DIP}; EXPINDEX_1 -1.5",
    "dip-no-index": DIP,
    "dip-tcb": f"{TCB}; {DIP}",
    "dip-short": f"{DIP}; EXPEP_1 55810; EXPTAU_1 15; EXPPH_1 2e-5",
    "dip-fitted": f"{DIP}; EXPPH_1 -8e-6 1; EXPTAU_1 200 1",
    "bump": f"{BUMP}; GAUSINDEX_1 -2",
    "bump-no-index": f"{BUMP}; GAUSAMP_1 -4e-6",
    "bump-fitted": f"{TCB}; {BUMP}; GAUSAMP_1 4e-6 1; GAUSSIG_1 120 1; GAUSEP_1 56100 1",
    "glitch": "GLEP_1 56600; GLPH_1 0.01; GLF0_1 1e-10; GLF1_1 -1e-19; GLF0D_1 1e-9; GLTD_1 100",
    "glitch-f2": "GLEP_1 56600; GLF2_1 1e-26",
    "waves": f"{WAVES}; WAVEEPOCH 56200",
    "waves-no-epoch": WAVES,
    "waves-tcb": f"{WAVES}; WAVEEPOCH 56200; {TCB}",
    "steps-linear": f"SIFUNC 2 0; {STEPS}",
    "steps-constant": f"SIFUNC 0 0; {STEPS}",
    "steps-sinc": f"SIFUNC 1 0; {STEPS}",
    "ell1": f"{ELL1}; M2 0.3; SINI 0.95",
    "ell1-tcb": f"{ELL1}; M2 0.3; SINI 0.95; {TCB}",
    "ell1-eccentric": f"{ELL1}; A1 30 1; PB 50 1; EPS1 3e-4 1; EPS2 -4e-4 1",
    "ell1-rates": f"{ELL1}; EPS1DOT 3e-14; EPS2DOT -2e-14; PBDOT 5e-12; XDOT 4e-14",
    "ell1-rates-scaled": f"{ELL1}; EPS1DOT 0.03; EPS2DOT -0.02; PBDOT 5; XDOT 0.04",
    "ell1-fb": f"{ELL1}; -PB; FB0 8.2e-6 1; FB1 1e-20; FB2 1e-28",
    "ell1-negative-mass": f"{ELL1}; M2 -0.3; SINI 0.95",
    "ell1-omdot": f"{ELL1}; OMDOT 1",
    "ell1h": f"{ELL1}; BINARY ELL1H; H3 1e-6",
    "ell1h-h4": f"{ELL1}; BINARY ELL1H; H3 1e-6; H4 7e-7",
    "ell1h-harmonics": f"{ELL1}; BINARY ELL1H; H3 1e-6; H4 7e-7; NHARM 9",
    "ell1h-stig": f"{ELL1}; BINARY ELL1H; A1 2.2; EPS1 5e-6; H3 1e-6; STIG 0.7",
    "ell1h-negative": f"{ELL1}; BINARY ELL1H; H3 -1e-6 1; STIG 0.7",
    "ell1k": f"{ELL1}; BINARY ELL1k; OMDOT 1",
    "bt": f"{DD}; BINARY BT; GAMMA 1e-4; OMDOT 0.01; XDOT 1e-14; PBDOT 1e-11",
    "btx": f"{DD}; BINARY BTX; -PB; FB0 1e-6 1; FB1 1e-20",
    "dd": f"{DD}; M2 0.3; SINI 0.95; GAMMA 1e-4; OMDOT 0.01; EDOT 1e-14; XDOT 1e-14",
    "dd-tcb": f"{DD}; M2 0.3; SINI 0.95; GAMMA 1e-4; OMDOT 0.01; XDOT 1e-14; {TCB}",
    "dd-shape": f"{DD}; ECC 0.4 1; DR 1e-5; DTH 2e-5",
    "dd-dtheta": f"{DD}; ECC 0.4 1; DTHETA 2e-5",
    "dd-aberration": f"{DD}; ECC 0.4 1; OMDOT 1; A0 2e-6; B0 1e-6",
    "dd-xpbdot": f"{DD}; XPBDOT 1e-10",
    "dd-x2dot": f"{DD}; X2DOT 1e-22",
    "dd-negative-mass": f"{DD}; M2 -0.3 1; SINI 0.9 1",
    "dds": f"{DD}; BINARY DDS; M2 0.3; SHAPMAX 4",
    "ddh": f"{DD}; BINARY DDH; H3 1e-6; STIG 0.7",
    "ddh-negative": f"{DD}; BINARY DDH; H3 -1e-6 1; STIG 0.7 1",
    "ddgr": f"{DD}; BINARY DDGR; PB 1.1 1; A1 4 1; ECC 0.3 1; MTOT 2.6; M2 1.2",
    "ddk": f"{DD}; BINARY DDK; {KOPEIKIN}",
    "t2-dd": f"{DD}; BINARY T2; M2 0.3; SINI 0.95; OMDOT 0.01",
    "t2-ell1": f"{ELL1}; BINARY T2; EPS1DOT 3e-14; M2 0.3; SINI 0.95",
    "t2-kopeikin": f"{DD}; BINARY T2; {KOPEIKIN}; SINI KIN",
    "t2-kopeikin-ecliptic": f"{DD}; BINARY T2; {KOPEIKIN}; SINI KIN; {ECLIPTIC}; {TCB}",
    "ddk-ecliptic": f"{DD}; BINARY DDK; {KOPEIKIN}; {ECLIPTIC}",
    "t2-h3": f"{ELL1}; BINARY T2; H3 1e-6; STIG 0.7",
    "t2-h4": f"{ELL1}; BINARY T2; H3 1e-6; H4 7e-7",
    "t2-dd-h3": f"{DD}; BINARY T2; H3 1e-6; STIG 0.7",
    "t2-two-orbits": f"{DD}; BINARY T2; PB_2 300; A1_2 0.01; T0_2 56400; OM_2 10; ECC_2 0.1",
    "orbit-with-no-model": f"{DD}; -BINARY",
    "shklovskii": "DSHK 0.5",
    "wind-yearly": "NE_SW 4; NE_SW_SIN 2",
}


def par_text(name):
    lines = {}
    for change in filter(None, map(str.strip, f"{BASE}; {CASES[name]}".split(";"))):
        key = change.split()[0]
        if key[0] == "-":
            del lines[key[1:]]
        else:
            lines[key] = change
    return "\n".join(lines.values()) + "\n"


def write_pair(folder, name, shifts):
    rows = (
        f" t{k} {RADIO_MHZ[k % 4]} {day + Decimal(shift) / 86400:.16f} 0.1 gbt "
        f"-f {'AB'[k % 3 == 0]}"
        for k, (day, shift) in enumerate(zip(DAYS, shifts, strict=True))
    )
    par, tim = folder / f"{name}.par", folder / f"{name}.tim"
    par.write_text(par_text(name))
    tim.write_text("\n".join(["FORMAT 1", "MODE 1", *rows, ""]))
    return par, tim


def nanoseconds_left(pair):
    """The rms of our residuals, after the timing model's fit."""
    (pulsar,) = read_data(list(map(str, pair)), [], None, Notes())
    return 1e9 * Whitener(pulsar).postfit(pulsar.residuals).std()
