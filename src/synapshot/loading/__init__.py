"""The user's code as units: modules, scripts and the globals that they reach."""
