rank: 2
dims: [5, 30, 4]
seed: 0
snr: [40.0]
rho: [0.0, 0.1]
runs: 2
solvers:
- {name: rcp-als, starts: 1, max_iter: 20, tol: 1.0e-06, nonnegative: ABC, shared_warp: false, growth: 1.0,
  label: rcp-als}
- {name: cp, starts: 1, max_iter: 500, tol: 1.0e-07, nonnegative: false, label: =cp}
generator:
  warp_strength: 1.5
  peak_width: [0.03, 0.07]
  peak_shape: gaussian
  warp: exponential
  shared_warp: false
  drift: linear
  shape_change: 0.0
  shuffle: false
sweep:
  generator.warp_strength: [0.5, 1.0]
