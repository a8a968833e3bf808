"""Training in pure JAX: PPO, its graphs, `make_train` and `make_env`."""
