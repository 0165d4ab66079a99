"""The swarm's settings, apart from its kernels so that reading a plan compiles nothing."""

from typing import NamedTuple


class SwarmSettings(NamedTuple):
    """The defaults are the paper's. Speeds are in widths of the search box per iteration."""

    particles: int = 40
    iterations: int = 2000
    neighbourhood: int = 3
    c1: float = 2.0
    c2: float = 2.0
    inertia_start: float = 0.9
    inertia_end: float = 0.4
    max_speed: float = 0.2
    initial_speed: float = 0.5
