"""What follows from a fitted model: simulation, kriging, scores and the variogram to check it by."""
