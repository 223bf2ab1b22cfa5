name: pinned
seed: 7
grid: null
table:
  source: sites.csv
  value: z
  x: null
  y: null
  lon: lon
  lat: lat
  sheet: null
  decimal: null
  encoding: null
  missing: []
  units: mm
  distance_units: ''
projection: {method: sinusoidal, central_meridian: null}
model:
  family: matern
  smoothness: 1.2
  mean: constant
  covariates: [height]
methods:
- {label: bi-CL, cutoff: 200.0, neighbours: null, method: bicl, configurations: 3}
- {label: BCL, cutoff: null, neighbours: 1, method: bcl, blocks: 5}
- {label: Vecchia, method: vecchia, neighbours: 10}
bootstrap: {replicates: 12}
godambe: {enabled: true, replicates: null}
scale: {exact_up_to: 16000, simulation_neighbours: 60, loo_neighbours: 60, prediction_neighbours: 120,
  variogram_sample: 30000}
variogram: {bins: 8, max_distance: null}
plot: {title: null, dpi: 30}
prediction:
  label: Vecchia
  sites:
    source: new.csv
    value: z
    x: null
    y: null
    lon: lon
    lat: lat
    sheet: null
    decimal: null
    encoding: null
    missing: []
  grid: null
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
demo: {resolution: 2.0, family: matern32, nugget: 0.01, variance: 0.22, range: 2300.0}
