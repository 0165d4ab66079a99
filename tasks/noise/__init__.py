"""A pulsar's noise: its terms, and how it is whitened, simulated and fitted.

A term is one small class, which knows its keys, its TOAs and its effect on them:

- `white.WhiteNoise`: EFAC, EQUAD and ECORR. `ecorr` finds the epochs.
- `power_law.PowerLaw`: red, DM, chromatic, band, group and solar-wind processes.
- `transients`: dips, cusps, bumps and annual sinusoids, which are delays of known shape.
- `solar_wind.SolarWind`: the delay of the mean solar wind.

`pulsar.Pulsar` holds a pulsar's terms, and `pulsar.describe` lists them.
`stacking` joins a pulsar's data sets, and `fitting` finds the terms' values from the TOAs.
"""
