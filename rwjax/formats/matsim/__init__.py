"""All of MATSim: its configs, networks, plans and outputs, and its partitioned network."""
