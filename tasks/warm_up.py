"""`python -m tasks.warm_up`: compile the kernels of the paper's campaign.

`make run` starts this beside the first run, whose own start leaves a core idle.
"""

import numpy as np

from tasks.constants import YEAR
from tasks.noise.pulsar import Pulsar
from tasks.reduction.basis import Basis
from tasks.reduction.frequency_tables import Tabulator
from tasks.sky.kernel_density import SkyDensity
from tasks.statistics import Settings, glrt


def warm_up() -> None:
    toas = np.linspace(0, YEAR, 20)
    pulsars = [Pulsar(str(k), k, 0.0, toas, np.full(len(toas), 1e-7)) for k in range(3)]
    basis = Basis.from_pulsars(pulsars, (1 / YEAR, 2 / YEAR))
    rng = np.random.default_rng(0)
    glrt.search(Tabulator(basis), basis.noise(rng), Settings(), rng)
    SkyDensity.adaptive(basis.directions)(basis.directions)


if __name__ == "__main__":
    warm_up()
