"""Where a project's settings, code, ports and workloads are."""
