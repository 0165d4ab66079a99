"""The summary, one topic to a file. Each has its `VARIABLES`, their `axes` and a task that
computes them for one scenario. What does not apply to a scenario is NaN, or 0 for a count."""
