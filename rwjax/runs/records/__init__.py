"""What a run leaves in its folder: logs, checkpoints and pictures."""
