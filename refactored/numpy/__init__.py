"""The other ports' algebra in plain NumPy: the rival that a compiled port has to beat."""
