"""What this process may really use: a container or an allocation grants less than the machine."""

import os

_ALLOCATED_CPUS = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NCPUS",
    "NSLOTS",
    "LSB_DJOB_NUMPROC",
)
"""Where Slurm, PBS, SGE and LSF say it. They do not always enforce it."""


def granted_cpus() -> int:
    from dask.system import cpu_count  # counts affinity and cgroup quotas

    said = (os.environ.get(name, "") for name in _ALLOCATED_CPUS)
    return min([cpu_count(), *(int(value) for value in said if value.isdecimal() and int(value))])


def granted_memory() -> int:
    """Bytes."""
    from distributed.system import memory_limit  # counts cgroups and ulimit

    said = os.environ.get("SLURM_MEM_PER_NODE", "")
    return (
        min(memory_limit(), int(said) * 2**20) if said.isdecimal() and int(said) else memory_limit()
    )
