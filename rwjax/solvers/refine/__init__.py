"""Makes the parts of a layout connected, and brings them within the limit."""
