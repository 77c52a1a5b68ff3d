"""The learning laws of the Cog simulator. Equation numbers are those of Leveille et al."""
