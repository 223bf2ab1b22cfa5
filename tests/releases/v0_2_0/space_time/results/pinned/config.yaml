name: pinned
grid: null
table:
  source: readings.csv
  value: ozone
  x: x
  y: y
  lon: null
  lat: null
  time: day
  date_format: null
  sheet: null
  layer: null
  decimal: null
  encoding: null
  missing: []
  units: ppb
  distance_units: km
  time_units: ''
seed: 7
projection: {method: sinusoidal, central_meridian: null}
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
  time: joint
  distribution: gaussian
methods:
- {label: Vecchia, method: vecchia, neighbours: 15}
bootstrap: {replicates: 0}
godambe: {enabled: true, replicates: null}
scale: {exact_up_to: 16000, simulation_neighbours: 60, loo_neighbours: 60, prediction_neighbours: 120,
  variogram_sample: 30000, times_per_job: null}
variogram: {bins: 5, max_distance: null, max_lag: null}
plot: {title: null, dpi: 30}
diagnostics: {enabled: false}
prediction:
  label: null
  sites:
    source: new.csv
    value: ozone
    x: x
    y: y
    lon: null
    lat: null
    time: day
    date_format: null
    sheet: null
    layer: null
    decimal: null
    encoding: null
    missing: []
  grid:
    step: 25.0
    region: {west: 0.0, east: 100.0, south: 0.0, north: 100.0}
    cells: all
    max_distance: null
    time: ['2024-05-04', '2024-05-09']
    geotiff: false
  draws: 6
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
