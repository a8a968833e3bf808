"""Gives a process its devices before JAX starts: those of a cluster, or one for each core."""

import os
import re
import zlib
from collections.abc import Mapping
from importlib.metadata import entry_points
from importlib.util import find_spec
from typing import Any

import jax

from rwjax.backend.compilation import lighten_code_generation
from rwjax.config.sections import Config
from rwjax.config.sweeps import groups_of
from rwjax.errors import InputError

_LOOPBACK = "127.0.0.1"
_PORTS = range(61440, 65536)  # above those that Linux hands out


def join_cluster(
    detect: bool, coordinator: str | None, processes: int | None, process_id: int | None
) -> None:
    """What is not given is found out, if `detect`."""
    given = {
        "coordinator_address": coordinator,
        "num_processes": processes,
        "process_id": process_id,
    }
    found = _open_mpi_5(os.environ, coordinator) if detect else {}
    found |= {name: value for name, value in given.items() if value is not None}
    jax.config.update("jax_enable_preemption_service", False)  # it would swallow SIGTERM
    try:
        detection = None if detect else "deactivate"
        jax.distributed.initialize(**found, cluster_detection_method=detection)
    except ValueError as error:
        raise InputError(f"cannot join the other hosts: {error}") from None


def _open_mpi_5(variables: Mapping[str, str], coordinator: str | None) -> dict[str, Any]:
    """JAX 0.10 knows Open MPI only by a variable that version 5 no longer sets."""
    if not {"PRTE_LAUNCHED", "OMPI_COMM_WORLD_SIZE"} <= variables.keys():
        return {}
    size, rank, local_size, local_rank = (
        int(variables[f"OMPI_COMM_WORLD_{name}"])
        for name in ("SIZE", "RANK", "LOCAL_SIZE", "LOCAL_RANK")
    )
    found: dict[str, Any] = {"num_processes": size, "process_id": rank}
    if "JAX_LOCAL_DEVICE_IDS" not in variables:
        found["local_device_ids"] = [local_rank]
    if coordinator or "JAX_COORDINATOR_ADDRESS" in variables:
        return found
    job = variables.get("PMIX_NAMESPACE", "")
    port = variables.get("JAX_COORDINATOR_PORT") or _PORTS[zlib.crc32(job.encode()) % len(_PORTS)]
    if local_size == size:
        address = f"{_LOOPBACK}:{port}"
        return found | {"coordinator_address": address, "coordinator_bind_address": address}
    # PMIX_SERVER_URI is of no use: it names each host's own daemon, on its loopback.
    launcher = re.fullmatch(r"[^-]+-(.+)-\d+@\d+", job)  # TOOL-HOST-PID@JOB
    here = variables.get("PMIX_HOSTNAME", "")
    if not launcher or (rank == 0 and launcher[1].partition(".")[0] != here.partition(".")[0]):
        raise InputError(
            "cannot tell on which host Open MPI runs process 0: start mpirun on that host, or add "
            "--coordinator HOST:PORT"
        )
    return found | {"coordinator_address": f"{launcher[1]}:{port}"}


def even_devices(config: Config, cores: int) -> int:
    """The most devices, up to `cores`, that divide the members or the graphs of every group."""

    def divides(devices: int) -> bool:
        for members in groups_of(config):
            if len(members) % devices and members[0].config.ppo.graphs % devices:
                return False
        return True

    return max(filter(divides, range(1, cores + 1)))


def use_a_device_a_core(config: Config) -> None:
    """XLA's threads gain nothing on arrays this small, but sharding over the cores does.

    Does nothing beside an accelerator, once JAX has started, or if the user set a count.
    """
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
