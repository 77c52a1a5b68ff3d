"""Only the small functions are ported. The legacy loop still calls them."""
