"""A short run of a long program, in which each long loop stops after its first turns.

The user's code and its drafts are shortened alike, so one can still be held to the other.

rewriting   the statements that are added round a loop
running     what they call
"""
