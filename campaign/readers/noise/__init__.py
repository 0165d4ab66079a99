"""Noise values: from the keys of a noise file to the terms of a pulsar's noise."""
