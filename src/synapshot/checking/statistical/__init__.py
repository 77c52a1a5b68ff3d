"""The verdict on a port that cannot match draw for draw."""
