"""What the workflow's rules need beside their declarations. Nothing here imports a numerical library."""
