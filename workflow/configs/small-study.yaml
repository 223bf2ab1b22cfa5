# The targets `simulation_study` and `nongaussian_study` in about a minute. Their figures are too noisy to quote.
name: small_study
simulation:
  replicates: 40
  families: [matern32]
  ranges: [0.15]
  sites: {count: 200, spacing: 0.05, jitter: 0.015}
  cutoffs: [0.1]
  bcl: [{blocks: 9, cutoff: 0.4}]
  vecchia: [10]
  boxplots: {configurations: [2, 5], neighbours: [2], neighbours_cutoff: 0.1}
  timing: {sizes: [500, 1000], repeats: 1}
  nongaussian: {replicates: 10, variances: [1]}
