"""The workflow config: its model, and reading it. Nothing here imports a numerical library."""
