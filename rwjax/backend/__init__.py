"""What every JAX program needs: compiling, devices, random keys and pytrees."""
