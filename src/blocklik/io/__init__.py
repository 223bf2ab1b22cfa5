"""Downloads, the readers of gridded fields and tables, and the files that blocklik writes."""
