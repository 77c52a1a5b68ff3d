"""The Unitary Coherent Particle Filter hippocampus. Equation numbers are Stevenson and Fox's."""
