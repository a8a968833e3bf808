"""Open MPI 5's variables are as its mpirun 5.0.11 sets them, so that no test needs it installed."""

import os
from unittest import mock

import jax
import pytest

from rwjax import InputError
from rwjax.runs.clusters import join_cluster


def joined(rank, local_size, host, coordinator=None, **more):
    """What JAX is told by one of four processes, when mpirun was started on node-1."""
    variables = {
        "PRTE_LAUNCHED": 1,
        "PMIX_NAMESPACE": "prterun-node-1-10050@1",
        "PMIX_HOSTNAME": host,
        "PMIX_SERVER_URI4": "prterun-node-1-10050@0.0;tcp4://127.0.0.1:51017",
        "OMPI_COMM_WORLD_SIZE": 4,
        "OMPI_COMM_WORLD_RANK": rank,
        "OMPI_COMM_WORLD_LOCAL_SIZE": local_size,
        "OMPI_COMM_WORLD_LOCAL_RANK": rank % local_size,
    } | more
    with (
        mock.patch.dict(os.environ, {name: str(value) for name, value in variables.items()}),
        mock.patch.object(jax.distributed, "initialize") as initialize,
    ):
        join_cluster(True, coordinator, None, None)
    return initialize.call_args.kwargs


def test_processes_on_one_host_meet_on_its_loopback():
    first, last = joined(0, 4, "node-1"), joined(3, 4, "node-1")
    assert first["coordinator_bind_address"] == last["coordinator_address"]
    assert last["coordinator_address"].startswith("127.0.0.1:")
    assert (last["num_processes"], last["process_id"], last["local_device_ids"]) == (4, 3, [3])


def test_processes_on_several_hosts_meet_where_mpirun_was_started():
    first, last = joined(0, 2, "node-1.example"), joined(3, 2, "node-2")
    assert first["coordinator_address"] == last["coordinator_address"]
    assert last["coordinator_address"].startswith("node-1:") and last["local_device_ids"] == [1]
    assert joined(3, 2, "node-2", JAX_COORDINATOR_PORT=99)["coordinator_address"] == "node-1:99"


def test_a_process_0_elsewhere_needs_a_coordinator():
    with pytest.raises(InputError, match="add --coordinator"):
        joined(0, 2, "node-2")
    assert joined(0, 2, "node-2", "node-2:99")["coordinator_address"] == "node-2:99"


def test_other_clusters_are_left_to_jax():
    with mock.patch.object(jax.distributed, "initialize") as initialize:
        join_cluster(True, None, None, None)
    initialize.assert_called_once_with(cluster_detection_method=None)
