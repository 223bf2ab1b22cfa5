"""Tables, figures, datasets of predictions, and the report that shows them on one page."""
