# Smoothness and anisotropy, estimated by REML. Lay it over demo.yaml or your own config.
name: anisotropy
model: {family: matern, anisotropy: true, reml: true}
methods:
  - {label: Vecchia, method: vecchia, neighbours: 30}
bootstrap: {replicates: 20}
