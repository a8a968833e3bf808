"""The settings of a run: their schema, loading, sweeps and stages. Nothing here needs JAX."""
