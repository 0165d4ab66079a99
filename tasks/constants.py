"""Physical constants in SI units (IAU 2015 nominal values; Julian years)."""

DAY = 86400.0
YEAR = 365.25 * DAY
SPEED_OF_LIGHT = 299792458.0
GM_SUN = 1.3271244e20
MEGAPARSEC = 3.0856775814913673e22
