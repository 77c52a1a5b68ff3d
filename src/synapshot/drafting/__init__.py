"""`synapshot port`: from a program's hot loops to Numba ports that are checked and timed."""
