"""The device memory that a config needs, from its compiled programs. Nothing is trained.

python -m benchmarks.training_memory accelerator [KEY=VALUE ...]
"""

import sys

import jax

from rwjax.config.loading import load_config
from rwjax.config.sections import Config
from rwjax.config.stages import Stage, stages_of
from rwjax.config.sweeps import groups_of
from rwjax.runs.pools import pool_of
from rwjax.runs.program import Program


def bytes_needed(config: Config, stage: Stage) -> int:
    """On each device, for the first group of members."""
    members = groups_of(config)[0]
    lowered = Program.on_all_devices(members, stage).lowered(pool_of(members[0].config, None))
    use = lowered.compile().memory_analysis()
    assert use is not None
    return use.argument_size_in_bytes + use.output_size_in_bytes + use.temp_size_in_bytes


def main() -> None:
    config = load_config(sys.argv[1], sys.argv[2:])
    print(f"{jax.device_count()} x {jax.devices()[0].device_kind}")
    for stage in stages_of(groups_of(config)[0][0].config):
        print(f"{stage.name} stage: {bytes_needed(config, stage) / 2**30:.2f} GiB a device")


if __name__ == "__main__":
    main()
