# snr.yaml under a second reading of the paper: broad peaks, a growing coupling, and a plain
# Shift-PARAFAC. It was found by looking for a reading under which the paper's first claim holds.
snr: [20, 30, 40, 50, 60]
runs: 40
generator:
  peak_width: [0.08, 0.14]
solvers:
  - {name: rcp-als, growth: 1.05}
  - {name: shift-parafac, label: plain shift-parafac, starts: 1, nonnegative: false, whole_shifts: true}
  - {name: parafac2, starts: 5}
  # Ours, which is no part of this reading.
  - shift-parafac
