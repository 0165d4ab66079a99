"""What a statistic of your own imports. The built-in ones are in `tasks.statistics`."""

from tasks.statistics import Statistic

__all__ = ["Statistic"]
