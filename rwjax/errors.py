"""What rwjax raises and warns about when the cause lies with its input."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """Bad input. Commands print the message and exit with status 2."""


class InputWarning(UserWarning):
    """A result was produced, with a caveat that the user should hear."""


def nearest(word: str, valid: Iterable[str]) -> str:
    """The valid spelling closest to `word`, for a 'did you mean'."""
    return get_close_matches(word.casefold(), list(valid), n=1, cutoff=0.0)[0]


def extra_library(module: str, purpose: str, extra: str = "gis") -> ModuleType:
    """A library that only an extra of the package installs."""
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0].replace("_", "-")
        raise InputError(f"{purpose} needs {package}: pip install 'rwjax[{extra}]'") from None
