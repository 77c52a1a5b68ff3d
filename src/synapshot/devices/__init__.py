"""Simulating, synchronising and counting the traffic of accelerators."""
