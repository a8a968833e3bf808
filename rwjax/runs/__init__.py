"""The host's side of training: chunks, devices and hosts, validation and ranking."""
