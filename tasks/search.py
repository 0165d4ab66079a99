"""What a statistic of your own imports. The built-in ones are in `tasks.statistics`."""

from tasks.statistics import STATISTICS, Settings, Statistic, SwarmSettings

__all__ = ["STATISTICS", "Settings", "Statistic", "SwarmSettings"]
