"""Planting small faults in the legacy code, to see which the snapshots would miss."""
