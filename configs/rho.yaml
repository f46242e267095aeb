# The paper's second experiment: the error on the profiles against the coupling strength.
rank: 3
dims: [15, 200, 10]    # channels, times, samples
snr: [40, 60]
rho: [0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1, 10]    # 0 is no coupling; the paper gives no grid
runs: 25
solvers:
  - rcp-als
  # The paper puts the good result at rho = 0 down to non-negativity. This control tests that.
  - {name: rcp-als, label: "rcp-als, uncoupled and unconstrained", rho: 0, nonnegative: false}
