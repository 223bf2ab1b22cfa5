# The demo's twelve months, each fitted by itself and all pooled. Lay it over demo.yaml.
name: series
demo: {resolution: 5}
grid: {time: {from: 2012-01, to: 2012-12}}
methods:
  - {label: Vecchia, method: vecchia, neighbours: 20}
  - {label: PCL, method: pcl, cutoff: 1500}
bootstrap: {replicates: 0} # it would refit every month that many times
godambe: {enabled: true}
