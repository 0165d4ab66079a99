"""The scratch memory of a kernel that reads the frequency tables."""

from typing import NamedTuple

from tasks.arrays import Floats
from tasks.reduction.frequency_tables import SPACE_ROWS
from tasks.simd.vectors import WIDTH, aligned_zeros


class Workspace(NamedTuple):
    coordinates: Floats
    """Eight coordinates of eight points, with one point in each lane."""
    entries: Floats
    """What `look_up` last found."""
    earth: Floats
    """The Earth terms of a group of pulsars: eight real parts, and eight imaginary ones."""


def workspace() -> Workspace:
    memory = aligned_zeros(WIDTH + SPACE_ROWS + 2 * WIDTH, WIDTH)
    return Workspace(memory[:WIDTH], memory[WIDTH : -2 * WIDTH], memory[-2 * WIDTH :])
