"""Directions on the sphere, and densities and regions of them."""
