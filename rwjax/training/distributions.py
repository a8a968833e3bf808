"""distrax's Gumbel noise, and the cure for the usual reason that distrax fails to import."""

from importlib.metadata import PackageNotFoundError, version

from rwjax.errors import InputError

try:
    from distrax import Gumbel
except (AttributeError, ImportError, TypeError) as error:
    try:
        stable = version("tensorflow-probability")
    except PackageNotFoundError:
        raise error from None
    raise InputError(
        f"a critic needs distrax, which cannot be imported beside tensorflow-probability {stable}. "
        "Run `pip uninstall tensorflow-probability`, then "
        "`pip install --force-reinstall --no-deps tfp-nightly`: the two share their files"
    ) from None

__all__ = ["Gumbel"]
