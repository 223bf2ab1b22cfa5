"""The simulations behind the paper's studies, and the demo's simulated data."""
