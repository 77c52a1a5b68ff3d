"""The Cog laws, with each unit's weights kept in the cache."""
