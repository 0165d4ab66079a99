"""What a worker imports before it joins, so that its first task starts at once."""

import tasks.tickets  # noqa: F401
from tasks.simd.jit import start_numba

start_numba()
