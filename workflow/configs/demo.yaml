# An offline run on a simulated field, whose true parameters the outputs show beside the estimates.
# It restates what the truth depends on, so that edits to config.yaml do not spoil it.
name: demo
demo: {resolution: 2, family: matern32, nugget: 0.01, variance: 0.22, range: 2300, time_range: null}
grid:
  source: demo
  variable: sst
  time: 2012-03
  select: null
  climatology: demo
  region: {west: -60, east: 100, south: -70, north: 70}
table: null
projection: {method: sinusoidal, central_meridian: null}
model: {
  family: matern32, smoothness: null, anisotropy: false, fixed: null, reml: false, mean: centred, covariates: [],
  classes: [], transform: null, sd_covariates: [], sd_trend: null, time: null
}
methods:
  - {label: bi-CL, method: bicl, cutoff: 800, configurations: 5}
  - {label: BCL, method: bcl, blocks: 40, neighbours: 1}
  - {label: PCL, method: pcl, cutoff: 800}
plot: {title: null}
prediction: null
