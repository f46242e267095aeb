rank: 3
seed: 0
snr: null
rho: null
runs: 10
solvers:
- {name: rcp, warp: auto, shared_warp: false, coupling: auto, baseline: true, nonnegative: ABC, starts: 10,
  max_iter: 100, tol: 1.0e-05, label: rcp}
- {name: shift-parafac, starts: 3, max_iter: 200, tol: 0.0001, nonnegative: ABC, whole_shifts: false,
  extra_components: 1, label: shift-parafac}
- {name: parafac2, starts: 5, max_iter: 500, tol: 1.0e-08, nonnegative: false, extra_components: 1, label: parafac2}
- {name: parafac2-nn, starts: 1, max_iter: 1000, tol: 1.0e-08, nonnegative: ABC, extra_components: 1,
  label: parafac2-nn}
- {name: oracle, label: oracle}
generator: {kind: gcms-window, library: null, samples: 16, lean: 0.0, ratio: 1000.0}
sweep:
  generator.ratio: [1.0, 10.0, 100.0, 1000.0]
