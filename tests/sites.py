"""A site, and a campaign slow enough to be watched and interrupted."""

from helpers import small

ODD_NAME = 'it\'s a $HOME "run"'
SLURM = {
    "kind": "slurm",
    "jobs": 1,
    "cores": 1,
    "memory": "2 GB",
    "walltime": "00:10:00",
    "interface": "lo",
}
SLOW = small(search__statistic="faulty:ALWAYS", scenario__noise__realizations=300)
"""With FAULT=slow, half a minute of tasks that use no CPU."""
