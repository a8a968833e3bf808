"""The models that pick rings and wedges."""
