"""The basal ganglia on a GPU."""
