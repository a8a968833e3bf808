import os
import subprocess
import sys

import pytest

from rwjax import InputError
from rwjax.backend import compilation
from rwjax.config.loading import load_config
from rwjax.config.sections import PPOConfig
from rwjax.runs.clusters import even_devices
from rwjax.training import advantages


@pytest.mark.parametrize(
    ("name", "cores", "devices"), [("paper", 3, 2), ("ring6", 64, 2), ("sweep", 64, 8)]
)
def test_devices_divide_the_work_evenly(name, cores, devices):
    assert even_devices(load_config(name), cores) == devices


def test_training_gets_a_device_a_core_and_keeps_the_cpu_settings():
    program = (
        "import os, jax; from rwjax.runs import clusters; from rwjax.config import loading;"
        "from rwjax.backend.compilation import compiler_options;"
        "os.sched_getaffinity = lambda _: {0, 1};"
        "clusters.use_a_device_a_core(loading.load_config('ring6'));"
        "print(jax.device_count(), bool(compiler_options()))"
    )
    environment = os.environ | {"XLA_FLAGS": "", "JAX_PLATFORMS": "cpu"}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert printed.split() == ["2", "True"]


def test_an_option_that_xla_lacks_costs_no_other(monkeypatch):
    known = compilation.compiler_options()
    monkeypatch.setitem(compilation._CPU_OPTIONS, "xla_cpu_option_of_another_release", True)
    assert compilation.compiler_options.__wrapped__() == known
    assert "xla_cpu_prefer_vector_width" in known


def test_the_stable_tensorflow_probability_gets_a_message_with_the_cure(monkeypatch):
    monkeypatch.setitem(sys.modules, "distrax", None)  # so that importing it fails
    monkeypatch.setattr(advantages, "version", lambda _: "0.25.0")
    with pytest.raises(InputError, match="pip uninstall tensorflow-probability"):
        advantages.advantages_of(PPOConfig(critic=True))
