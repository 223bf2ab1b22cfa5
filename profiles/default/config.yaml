# Snakemake applies this to every run. Keep default-resources out: it would erase a cluster profile's.

# A killed run just starts again. Snakemake's lock files would outlive it, so the workflow holds a lock that cannot.
rerun-incomplete: true
nolock: true
scheduler: greedy # the default solver takes longer than many of the jobs

# All but source-cache, which would need a writable home folder.
shared-fs-usage:
  [persistence, input-output, software-deployment, software-deployment-cache, sources, storage-local-copies]
