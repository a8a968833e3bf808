"""A real parallel run of SUMO: a libsumo process for each part, in lockstep."""
