# Kriging on a grid, with a trend and Godambe standard errors. Lay it over demo.yaml or your own config.
name: prediction
projection: {method: chordal}
model: {family: matern, smoothness: 1.2, mean: linear}
methods:
  - {label: Vecchia, method: vecchia, neighbours: 30}
bootstrap: {replicates: 20}
godambe: {enabled: true}
prediction:
  grid: {step: 0.5, region: {west: -40, east: 10, south: -40, north: 0}}
