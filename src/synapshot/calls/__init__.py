"""The one interceptor of units, and the calls that pass through it."""
