"""Timing data: the files that hold residuals, and the checks that every pulsar passes."""
