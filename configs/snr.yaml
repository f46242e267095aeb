# The paper's first experiment: the error on the profiles against the SNR.
rank: 3
dims: [15, 200, 10]          # channels, times, samples
snr: [20, 30, 40, 50, 60]    # the paper gives no grid
runs: 50
solvers:
  # The paper's three methods. rcp-als takes its coupling from the SNR, by the paper's rule.
  - rcp-als
  - shift-parafac
  - {name: parafac2, starts: 5}
  # This package's optimiser for the same model, and the yardstick.
  - {name: rcp, warp: exponential}
  - oracle
