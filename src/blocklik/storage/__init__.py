"""The files that the stages pass to each other, and that later releases must open."""
