"""Puts the cores of a CPU to work.

XLA's threads gain nothing on arrays as small as these. A device for each core, with the batch
sharded over them, nearly doubles the speed on two cores.
"""

import os
from importlib.metadata import entry_points
from importlib.util import find_spec

import jax

from rwjax.backend.compilation import lighten_code_generation
from rwjax.config.sections import Config
from rwjax.config.sweeps import groups_of


def even_devices(config: Config, cores: int) -> int:
    """The most devices, up to `cores`, that divide the members or the graphs of every group."""

    def divides(devices: int) -> bool:
        for members in groups_of(config):
            if len(members) % devices and members[0].config.ppo.graphs % devices:
                return False
        return True

    return max(filter(divides, range(1, cores + 1)))


def use_a_device_a_core(config: Config) -> None:
    """Does nothing beside an accelerator, once JAX has started, or if the user set a count."""
    by_flag = "xla_force_host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    chosen = jax.config.values["jax_num_cpu_devices"] > 0 or by_flag
    if chosen or entry_points(group="jax_plugins") or find_spec("libtpu"):
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    try:
        jax.config.update("jax_num_cpu_devices", even_devices(config, cores or 1))
    except RuntimeError:
        return
    os.environ.setdefault("PJRT_NPROC", "1")  # the size of XLA's own thread pools
    lighten_code_generation()
