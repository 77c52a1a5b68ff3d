"""Drives as log-odds, and changes only to the cells that fire."""
