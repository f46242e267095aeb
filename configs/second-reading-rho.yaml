# rho.yaml under the reading of second-reading-snr.yaml.
snr: [40, 60]
rho: [0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1, 10]
runs: 18
generator:
  peak_width: [0.08, 0.14]
solvers:
  - {name: rcp-als, growth: 1.05}
  - {name: rcp-als, label: "rcp-als, uncoupled and unconstrained", rho: 0, nonnegative: false}
