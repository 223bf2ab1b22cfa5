"""The reading of gridded fields. `reader.read_grid` reads one time, and `read_times` reads several."""
