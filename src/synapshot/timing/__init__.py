"""Timing the legacy code against its ports."""
