name: pinned
grid:
  source: record.nc
  variable: sst
  time: {from: 2020-01, to: 2020-05, months: null}
  select: {}
  climatology: null
  region: null
table: null
seed: 7
projection: {method: chordal, central_meridian: null}
model:
  family: matern32
  smoothness: null
  anisotropy: false
  fixed: {}
  reml: false
  mean: constant
  covariates: []
  classes: []
  transform: null
  sd_covariates: []
  sd_trend: {}
  time: separate
  distribution: gaussian
methods:
- {label: Vecchia, method: vecchia, neighbours: 12}
- {label: PCL, cutoff: 700.0, neighbours: null, method: pcl}
bootstrap: {replicates: 0}
godambe: {enabled: true, replicates: null}
scale: {exact_up_to: 16000, simulation_neighbours: 60, loo_neighbours: 60, prediction_neighbours: 120,
  variogram_sample: 30000, times_per_job: 3}
variogram: {bins: 6, max_distance: null, max_lag: null}
plot: {title: null, dpi: 30}
diagnostics: {enabled: false}
prediction: null
advice: {cutoffs: null, blocks: null, neighbours: null, replicates: 1000, max_sites: 20000}
simulation:
  replicates: 1000
  families: [exponential, matern32, cauchy]
  ranges: [0.1, 0.15, 0.2]
  nugget: 0.1
  variance: 1.0
  sites: {count: 500, spacing: 0.03, jitter: 0.01}
  cutoffs: [0.05, 0.1, 0.15]
  main_cutoff: 0.1
  configurations: 5
  bcl:
  - {blocks: 16, cutoff: 0.3}
  - {blocks: 25, cutoff: 0.25}
  - {blocks: 36, cutoff: 0.2}
  vecchia: [10, 30]
  boxplots:
    range: null
    configurations: [2, 4, 6, 8]
    neighbours: [1, 2, 3]
    neighbours_family: null
    neighbours_cutoff: 0.05
  timing:
    sizes: [2240, 6080, 9920, 13760, 17600, 21440]
    blocks: [8, 16]
    cutoff: 0.1
    repeats: 3
  nongaussian:
    replicates: 300
    range: 0.15
    variances: [1.0, 3.0]
    skews: [3.0]
demo: {resolution: 2.0, family: matern32, nugget: 0.01, variance: 0.22, range: 2300.0,
  time_range: null}
