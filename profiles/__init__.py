"""The studies behind the figures in this folder. `python -m profiles` measures them again."""
