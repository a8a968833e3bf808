"""Search on the objective itself: multilevel annealing and recombination, from many starts."""

from rwjax.solvers.search.driver import search

__all__ = ["search"]
