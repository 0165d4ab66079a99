"""A pulsar's noise: its terms, and how it is whitened, simulated and fitted."""
