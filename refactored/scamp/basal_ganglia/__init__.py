"""The basal ganglia as a program for the processor array."""
