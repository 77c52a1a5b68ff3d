"""IR to the source of a draft: its kernels for one backend, and the port that all share."""
