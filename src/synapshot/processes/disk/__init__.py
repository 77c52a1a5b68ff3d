"""Watching what code writes, and sending it to a throw-away folder."""
