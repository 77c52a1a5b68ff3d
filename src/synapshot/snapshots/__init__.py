"""Calls as data: freezing values, thawing them, and the files that hold them."""
