"""Choosing calls from a real run and keeping them as snapshots."""
