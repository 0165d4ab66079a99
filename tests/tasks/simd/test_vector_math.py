"""The vector functions, against NumPy."""

import numpy as np

from tasks.simd import vector_math
from tasks.simd.jit import kernel
from tasks.simd.vectors import lane, spread


@kernel
def _elementary(x):
    lanes = spread(x)
    rough, precise = vector_math.turn(lanes), vector_math.precise_turn(lanes)
    others = vector_math.exp(lanes), vector_math.log(abs(lanes)), vector_math.arcsine(lanes / 30)
    return (
        complex(lane(rough[0], 0), lane(rough[1], 0)),
        complex(lane(precise[0], 3), lane(precise[1], 3)),
        lane(others[0], 7),
        lane(others[1], 0),
        lane(others[2], 0),
    )


def test_elementary_functions_are_as_precise_as_they_say():
    x = np.random.default_rng(0).uniform(-30, 30, 2000)
    rough, precise, exp, log, arcsine = np.transpose([_elementary(each) for each in x])
    turn = np.exp(2j * np.pi * (x - np.rint(x)))
    assert np.abs(rough - turn).max() < 3e-8 and np.abs(precise - turn).max() < 5e-14
    assert (
        np.abs(exp / np.exp(x) - 1).max() < 3e-12 and np.abs(log - np.log(np.abs(x))).max() < 1e-12
    )
    assert np.abs(arcsine - np.arcsin(x / 30)).max() < 2e-9
