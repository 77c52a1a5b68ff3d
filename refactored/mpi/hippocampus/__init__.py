"""The hippocampus across ranks. Each owns a range of CA3 cells, with every weight onto them."""
