"""The analysis as one object, for notebooks and scripts: made in memory, or opened from a folder."""
