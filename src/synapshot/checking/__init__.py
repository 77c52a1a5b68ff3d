"""Holding the legacy code and the ports to snapshots, or to live calls."""
