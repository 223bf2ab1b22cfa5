"""The stages of an analysis, from observations to estimates, and the files passed between them."""
