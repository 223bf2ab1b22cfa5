"""What a fitted model is checked against."""
