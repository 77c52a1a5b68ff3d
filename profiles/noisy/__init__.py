"""Noisy and chaotic models, with right and wrong ports."""
