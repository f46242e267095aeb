rank: 3
dims: [15, 200, 10]
seed: 0
snr: [40.0]
rho: null
runs: 20
solvers:
- {name: rcp-als, starts: 1, max_iter: 500, tol: 1.0e-06, nonnegative: ABC, shared_warp: false, growth: 1.0,
  label: rcp-als}
- {name: shift-parafac, starts: 3, max_iter: 200, tol: 0.0001, nonnegative: ABC, whole_shifts: false,
  label: shift-parafac}
- {name: parafac2, starts: 5, max_iter: 500, tol: 1.0e-08, nonnegative: false, label: parafac2}
- {name: rcp, warp: exponential, shared_warp: false, coupling: auto, baseline: false, nonnegative: ABC,
  starts: 10, max_iter: 100, tol: 1.0e-05, label: rcp}
- {name: oracle, label: oracle}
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
  generator.warp_strength: [0.25, 0.5, 1.0, 1.5, 2.5]
