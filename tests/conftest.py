import atexit
import os
import shutil
import tempfile
from importlib.metadata import version
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from jaxtyping import install_import_hook

from tests import shapes

install_import_hook(
    ["rwjax.env", "rwjax.models", "rwjax.training", "rwjax.runs"], f"{shapes.__name__}.check"
)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# One cache of compiled code for each worker and its subprocesses, and never the user's own.
if "JAX_COMPILATION_CACHE_DIR" not in os.environ or "PYTEST_XDIST_WORKER" in os.environ:
    os.environ["JAX_COMPILATION_CACHE_DIR"] = tempfile.mkdtemp(prefix="rwjax-tests-")
    atexit.register(shutil.rmtree, os.environ["JAX_COMPILATION_CACHE_DIR"], ignore_errors=True)
# One device unless a test asks for more, so that runs agree to the bit in and out of process.
# The programs are tiny, so optimising them would take longer than running them.
_FLAGS = "--xla_force_host_platform_device_count=1 --xla_backend_optimization_level=0"
if version("jaxlib").startswith("0.10."):  # later ones abort on this flag
    _FLAGS += " --xla_cpu_use_fusion_emitters=false"
os.environ.setdefault("XLA_FLAGS", _FLAGS)
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")
# These share little with the other tests of training, which would take far longer than the rest.
_EVENING_OUT = ("test_bending_stage", "test_make_env", "test_walkthroughs")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Two halves of equal length for `make test`. Each shares its compiled code and fixtures."""
    for item in items:
        trains = item.path.parent.name in ("config", "runs", "training")
        half = "training" if trains and item.path.stem not in _EVENING_OUT else "partitioning"
        item.add_marker(pytest.mark.xdist_group(half))


@pytest.fixture(autouse=True, scope="module")
def strict_promotion(request):
    """The JAX core may mix neither ranks nor types of arrays by accident."""
    has_users_code = request.path.stem in ("test_examples", "test_walkthroughs")
    if has_users_code or request.path.parent.name not in ("env", "models", "training"):
        yield
        return
    import jax

    settings = {"jax_numpy_rank_promotion": "raise", "jax_numpy_dtype_promotion": "strict"}
    before = {name: getattr(jax.config, name) for name in settings}
    for name, value in settings.items():  # for every thread, since some compile on the side
        jax.config.update(name, value)
    yield
    for name, value in before.items():
        jax.config.update(name, value)


@pytest.fixture(scope="session")
def networks():
    """The folder of real road networks, which lies beside the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "networks"
    if not folder.is_dir():
        pytest.skip("the real networks (../shared/networks) are absent")
    return folder


@pytest.fixture(scope="session")
def tiny_run(tmp_path_factory):
    """A finished run of tests/tiny.yaml. Copy it before changing anything in it."""
    from rwjax.cli.main import main

    run = tmp_path_factory.mktemp("tiny") / "run"
    config = Path(__file__).with_name("tiny.yaml")
    assert main(["train", "--config", str(config), "--out", str(run)]) == 0
    return run
