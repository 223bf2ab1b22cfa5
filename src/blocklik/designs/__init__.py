"""The methods. Each is a function from sites to a design."""
