"""Pulsar distances: from the data, a table or the published catalogue."""
