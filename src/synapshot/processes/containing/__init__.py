"""Containing what Python's file functions never see: the writes of C libraries and programs."""
