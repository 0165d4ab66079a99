"""Simulated data: the sources to inject, and the noise."""
