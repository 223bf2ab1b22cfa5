"""What the workflow's rules need beside their declarations. Planning imports it, so it loads no slow library."""
