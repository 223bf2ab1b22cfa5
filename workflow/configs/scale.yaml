# Designs and forms whose cost grows in step with the number of sites. Lay it over demo.yaml or your own config.
name: scale
methods:
  - {label: Vecchia, method: vecchia, neighbours: 30}
  - {label: bi-CL, method: bicl, neighbours: 5, configurations: 5}
  - {label: PCL, method: pcl, neighbours: 10}
bootstrap: {replicates: 20}
scale: {exact_up_to: 0, simulation_neighbours: 60, loo_neighbours: 60, variogram_sample: 3000}
