# Release 0.2.0 made results/pinned from this config and the simulated tables beside it.
name: pinned
seed: 7
table: {source: sites.csv, value: zinc, x: x, y: y, units: mg/kg, distance_units: m}
model: {family: matern32, anisotropy: true, mean: linear, transform: log}
methods:
  - {label: Vecchia, method: vecchia, neighbours: 15}
  - {label: bi-CL, method: bicl, cutoff: 250, configurations: 3}
bootstrap: {replicates: 12}
godambe: {enabled: true}
variogram: {bins: 6}
plot: {dpi: 30}
prediction:
  sites: {source: new.csv, value: zinc, x: x, y: y}
  grid: {step: 200, region: {west: 0, east: 1000, south: 0, north: 1000}}
  draws: 6
