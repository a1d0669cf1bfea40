"""The layout of results, and their files."""
