"""The accelerators that this machine has."""
