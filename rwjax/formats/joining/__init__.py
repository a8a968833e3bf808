"""Joining what the files of a scenario hold: weights, work and coordinates."""
