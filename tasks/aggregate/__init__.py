"""Aggregation tasks: from the stored trials to the `summary` group."""
