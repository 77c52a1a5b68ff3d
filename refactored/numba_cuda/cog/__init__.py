"""The Cog laws on a GPU."""
