"""The logic of the stages, from observations to estimates and predictions. It reads and writes no files."""
