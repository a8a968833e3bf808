"""What a device can hold."""

import jax


def memory_of(device: jax.Device, assumed: int) -> int:
    """In bytes. Some devices report none, such as another host's or one only compiled for."""
    try:
        return (device.memory_stats() or {}).get("bytes_limit", assumed)
    except jax.errors.JaxRuntimeError:
        return assumed
