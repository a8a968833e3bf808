"""Coordinate systems, projections and lines, whatever file they came from."""
