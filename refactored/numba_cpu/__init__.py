"""Threads and vector instructions: the fast path on a CPU."""
