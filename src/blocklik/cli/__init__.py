"""The `blocklik` command, and the first config that `blocklik init` writes."""
