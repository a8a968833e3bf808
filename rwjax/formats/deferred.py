"""References to code that is imported only when it is called."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


class Deferred:
    """Stands in for a package. `Deferred("a").b.c(x)` imports `a.b` and returns its `c(x)`."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> "Deferred":
        if attribute.startswith("_"):  # as `copy` and `inspect` ask for
            raise AttributeError(attribute)
        return Deferred(f"{self._name}.{attribute}")

    def __call__(self, *arguments: object) -> Any:
        return self.imported()(*arguments)

    def imported(self) -> Callable[..., Any]:
        module, _, function = self._name.rpartition(".")
        return getattr(import_module(module), function)
