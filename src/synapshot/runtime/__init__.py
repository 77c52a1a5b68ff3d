"""Loading the user's code, in a process of its own, with hooks on its units."""
