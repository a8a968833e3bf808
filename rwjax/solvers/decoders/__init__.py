"""Partitions from a policy: the ways to draw its rollouts, and what they share."""
