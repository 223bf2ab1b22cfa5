# Release 0.2.0 made results/pinned from this config and the simulated tables beside it.
name: pinned
seed: 7
table: {source: readings.csv, value: ozone, x: x, y: y, time: day, units: ppb, distance_units: km}
model: {family: matern32, mean: constant, time: joint}
methods:
  - {label: Vecchia, method: vecchia, neighbours: 15}
bootstrap: {replicates: 0}
godambe: {enabled: true}
diagnostics: {enabled: false}
variogram: {bins: 5}
plot: {dpi: 30}
prediction:
  sites: {source: new.csv, value: ozone, x: x, y: y, time: day}
  grid:
    step: 25
    region: {west: 0, east: 100, south: 0, north: 100}
    time: [2024-05-04, 2024-05-09]
  draws: 6
