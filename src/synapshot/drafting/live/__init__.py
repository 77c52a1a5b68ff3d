"""Drafting while the program runs.

The program runs as it is, and is only sampled. When it has spent a while in Python, a helper is
forked from it, which drafts a hot place and verifies that on its copy of the live state. The
program then loads the draft from the cache, and its running loop goes over to the kernel.

pilot, pulses, threads, sampling     in the program: when to draft, and when to go over
places, literals, cache              what a draft stands for, and whether it still does
switching, rewriting, bridges,
remainders, frames                   putting kernels into code that is running
helper, scouting, stretches,
writing, fingerprints                in the helper: choose a place, draft it, and verify it
"""
