"""One adapter for each library. No other folder knows how a library works inside."""
