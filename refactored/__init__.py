"""The ports: one folder for each backend, each mirroring `legacy`."""
