# A variance that changes with latitude, and the mean of the sea in a box with its interval.
# Lay it over demo.yaml or your own gridded field.
name: variance
projection: {method: chordal}
model: {mean: constant, sd_trend: {lat: 2}}
methods:
  - {label: Vecchia, method: vecchia, neighbours: 30}
bootstrap: {replicates: 20}
prediction:
  grid: {step: 1, region: {west: -40, east: 20, south: -30, north: 10}, cells: mask}
  draws: 100
