"""The basal ganglia, with the blur collapsed and the layers fused."""
