"""The hippocampus, with exact work only for the few cells that might fire."""
