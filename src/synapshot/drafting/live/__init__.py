"""Drafting while the program runs.

The program runs as it is, and is only sampled. When it has spent a while in Python, a helper is
forked from it, which drafts a hot place and verifies that on its copy of the live state. The
program then loads the draft from the cache, and its running loop goes over to the kernel.

Sampling the program        pilot, pulses, threads, sampling
Deciding                    drafter, choosing, adopting, uses, unnoticed
What a draft stands for     scopes, places, literals, cache, loading
Going over                  installing, rewriting, unsent, switching, heads, frames, remainders,
                            bridges
In the helper               helper, work, scouting, verifying
In the helper's forks       stretches, observing, writing, outcomes, fingerprints
"""
