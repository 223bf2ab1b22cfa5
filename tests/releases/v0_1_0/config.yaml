# Release 0.1.0 made results/pinned from this config and the simulated tables beside it.
name: pinned
seed: 7
table: {source: sites.csv, value: z, lon: lon, lat: lat, units: mm}
projection: {method: sinusoidal}
model: {family: matern, smoothness: 1.2, mean: constant, covariates: [height]}
methods:
  - {label: bi-CL, method: bicl, cutoff: 200, configurations: 3}
  - {label: BCL, method: bcl, blocks: 5, neighbours: 1}
  - {label: Vecchia, method: vecchia, neighbours: 10}
bootstrap: {replicates: 12}
godambe: {enabled: true}
variogram: {bins: 8}
plot: {dpi: 30}
prediction:
  label: Vecchia
  sites: {source: new.csv, value: z, lon: lon, lat: lat}
