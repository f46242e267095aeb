# Beyond the paper: the error on the profiles against how far the peaks drift.
snr: 40
runs: 20
sweep:
  generator.warp_strength: [0.25, 0.5, 1, 1.5, 2.5]    # 1.5 in the other experiments
solvers:
  - rcp-als
  - shift-parafac
  - {name: parafac2, starts: 5}
  - {name: rcp, warp: exponential}
  - oracle
