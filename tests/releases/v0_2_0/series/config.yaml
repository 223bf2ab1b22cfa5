# Release 0.2.0 made results/pinned from this config and the simulated record beside it.
name: pinned
seed: 7
grid:
  source: record.nc
  variable: sst
  time: {from: 2020-01, to: 2020-05}
projection: {method: chordal}
model: {family: matern32, mean: constant, time: separate}
methods:
  - {label: Vecchia, method: vecchia, neighbours: 12}
  - {label: PCL, method: pcl, cutoff: 700}
bootstrap: {replicates: 0}
godambe: {enabled: true}
scale: {times_per_job: 3}
diagnostics: {enabled: false}
variogram: {bins: 6}
plot: {dpi: 30}
