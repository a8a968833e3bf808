"""All of SUMO: its configs, networks, demand and outputs, a pilot run, and its districts."""
