"""The hippocampus on a GPU. Its weights cross once each way, however long the call."""
