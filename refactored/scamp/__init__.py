"""An emulated SCAMP-3 processor array (`machine`), and the programs that run on it."""
