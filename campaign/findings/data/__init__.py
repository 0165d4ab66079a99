"""The findings of a search of real data."""
