# As shipped, this is the paper's analysis. Every key is described in docs/config.md.
# Edit this file, or put just your changes in another and pass it with --configfile.

name: cobe_2012_03 # outputs go to results/<name>/
seed: 2012

grid: # a gridded field: netCDF, or with blocklik[formats] GeoTIFF, ESRI ASCII, Zarr or GRIB
  source: https://downloads.psl.noaa.gov/Datasets/COBE/sst.mon.mean.nc # URL, path, pattern or list
  variable: sst
  time: 2012-03 # or a list, or a range such as {from: 1980-03, to: 2009-03, months: [3]}
  select: {} # a level, depth or member, such as {depth: 0}
  # URL, path, [first_year, last_year] of the source, or null for none
  climatology: https://downloads.psl.noaa.gov/Datasets/COBE/sst.mon.ltm.1991-2020.nc
  region: {west: -60, east: 100, south: -70, north: 70} # null for the whole file

# Scattered sites. When this is set, `grid` is not read. For example:
# {source: soil.csv, value: zinc, x: x, y: y}, or lon: and lat: in place of x: and y:
# A GeoPackage, a shapefile or GeoJSON has its own points, and needs neither.
table: null

projection: # of longitudes and latitudes, to km
  method: sinusoidal # or chordal, for distances through the sphere
  central_meridian: null # 0 if the region holds Greenwich, else its middle

model:
  family: matern32 # or exponential, cauchy, gaussian, spherical; or matern, whose smoothness is estimated or given
  anisotropy: false # true lets the range differ by direction
  fixed: {} # parameters to hold, such as {nugget: 0}
  mean: centred # subtract the sample mean; or zero, constant, linear
  transform: null # log, sqrt or boxcox, for skewed values
  sd_trend: {} # lets the variance change over the map, as in {lat: 2}

# pcl and bicl take cutoff or neighbours; bcl takes blocks too; vecchia takes neighbours; ml takes nothing.
# Cutoffs are in km, or in the units of x and y. The target `advise` suggests designs for your sites.
methods:
  - {label: bi-CL, method: bicl, cutoff: 500, configurations: 5}
  - {label: BCL, method: bcl, blocks: 100, neighbours: 1}
  - {label: PCL, method: pcl, cutoff: 500}

bootstrap: {replicates: 100} # 0 switches it off
godambe: {enabled: false} # standard errors and CLIC with no refitting

# Above this many sites, simulation, kriging and the variogram use sparse, local or sampled forms.
scale: {exact_up_to: 16000}

diagnostics: {enabled: true} # checks of the model, with config lines to try
variogram: {bins: 30, max_distance: null} # null: a third of the sites' extent
plot: {title: null, dpi: 200} # null: the data's own title

# For example {sites: {source: new.csv, lon: lon, lat: lat}}, or {grid: {step: 0.5, cells: mask}, draws: 100}
prediction: null

simulation: # the target `simulation_study`
  replicates: 1000
  families: [exponential, matern32, cauchy]
  ranges: [0.10, 0.15, 0.20]
  nugget: 0.1
  variance: 1
  sites: {count: 500, spacing: 0.03, jitter: 0.01}
  cutoffs: [0.05, 0.10, 0.15] # of bi-CL and PCL in the tables
  main_cutoff: 0.10 # of bi-CL and PCL when they are compared with BCL, and in the plot of configurations
  configurations: 5
  bcl: [{blocks: 16, cutoff: 0.3}, {blocks: 25, cutoff: 0.25}, {blocks: 36, cutoff: 0.2}]
  vecchia: [10, 30] # numbers of neighbours
  boxplots: {configurations: [2, 4, 6, 8], neighbours: [1, 2, 3], neighbours_cutoff: 0.05}
  timing: {sizes: [2240, 6080, 9920, 13760, 17600, 21440], blocks: [8, 16], cutoff: 0.1, repeats: 3}
