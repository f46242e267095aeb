# A first look at the paper's three methods, in seconds. Too few runs to conclude anything.
dims: [10, 100, 6]    # channels, times, samples
snr: [20, 40, 60]
runs: 3
solvers:
  - rcp-als
  - shift-parafac
  - {name: parafac2, starts: 1}    # the best of 5 in snr.yaml
  - oracle
