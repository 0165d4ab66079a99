"""The likelihoods of a source: the integrals over a pulsar's phase, distance and noise."""
