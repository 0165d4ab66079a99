"""What this process may really use: a container or an allocation grants less than the machine."""

import ctypes
import os
import resource

_ALLOCATED_CPUS = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "PBS_NUM_PPN",
    "NSLOTS",
    "LSB_DJOB_NUMPROC",
)
"""The variables in which Slurm, Torque, SGE and LSF give a job's CPUs, enforced or not."""


def granted_cpus() -> int:
    from dask.system import cpu_count  # counts affinity and cgroup quotas

    allocated = [_positive_variable(name) for name in _ALLOCATED_CPUS]
    # PBS Pro gives only the job's OpenMP threads. Many sites make that 1, whatever its CPUs.
    if (threads := _positive_variable("NCPUS")) != 1:
        allocated.append(threads)
    return min([cpu_count(), *filter(None, allocated)])


def granted_memory() -> int:
    """Return the bytes that this process and its children may use together."""
    from distributed.system import memory_limit  # counts cgroups and ulimit

    if mebibytes := _positive_variable("SLURM_MEM_PER_NODE"):
        return min(memory_limit(), mebibytes * 2**20)
    return memory_limit()


def spare_memory() -> int:
    """Return the bytes that this process may still take, also under `ulimit -v`."""
    import psutil

    used = psutil.Process().memory_info()
    spare = granted_memory() - used.rss
    counted = {resource.RLIMIT_AS: used.vms, resource.RLIMIT_DATA: getattr(used, "data", used.rss)}
    for kind, taken in counted.items():
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            spare = min(spare, limit - taken)
    return max(spare, 0)


def return_freed_memory() -> None:
    """Hand back what glibc keeps of freed memory. It may be a gigabyte that the workers need."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def _positive_variable(name: str) -> int | None:
    """Return an environment variable's value, if it is a positive whole number."""
    text = os.environ.get(name, "")
    if text.isdecimal() and int(text) > 0:
        return int(text)
    return None
