"""Posteriors, Bayes factors, limits and the verdict of real data."""
