"""RF-LISSOM: a self-organising model of the primary visual cortex."""
