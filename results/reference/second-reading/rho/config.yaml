rank: 3
dims: [15, 200, 10]
seed: 0
snr: [40.0, 60.0]
rho: [0.0, 1.0e-06, 1.0e-05, 0.0001, 0.001, 0.01, 0.1, 1.0, 10.0]
runs: 18
solvers:
- {name: rcp-als, starts: 1, max_iter: 500, tol: 1.0e-06, nonnegative: ABC, shared_warp: false, growth: 1.05,
  label: rcp-als}
- {name: rcp-als, starts: 1, max_iter: 500, tol: 1.0e-06, nonnegative: false, shared_warp: false, growth: 1.0,
  rho: 0.0, label: 'rcp-als, uncoupled and unconstrained'}
generator:
  warp_strength: 1.5
  peak_width: [0.08, 0.14]
  peak_shape: gaussian
  warp: exponential
  shared_warp: false
  drift: linear
  shape_change: 0.0
  shuffle: false
sweep: {}
