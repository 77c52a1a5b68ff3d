"""One model across MPI ranks. Weights and their learning stay on one rank, and activity travels.

A port is called by every rank with the whole model, works on that rank's part, and ends by sharing
the parts, as a drop-in replacement must. The programs (`python -m refactored.mpi.lissom` and
`.hippocampus`) run the same loops with no rank ever holding the whole.
"""
