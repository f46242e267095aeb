# Where the paper's algorithm beats each rival, with its coupling fixed and growing.
snr: 30
runs: 12
sweep:
  # The second width is the first reading's, and the third is the second reading's.
  generator.peak_width: [[0.02, 0.04], [0.03, 0.07], [0.08, 0.14], [0.12, 0.2]]
  generator.warp_strength: [0.25, 0.75, 1.5, 2.5]
solvers:
  - rcp-als
  - {name: rcp-als, label: "rcp-als, growth 1.05", growth: 1.05}
  - {name: shift-parafac, label: plain shift-parafac, starts: 1, nonnegative: false, whole_shifts: true}
  - shift-parafac
  - {name: parafac2, starts: 5}
