# An experiment on simulated data. Save this as experiment.yaml, then:
#     rcp simulate experiment.yaml
#     rcp plot results/experiment
# Every key is optional, and defaults to the paper's setting.

rank: 3                  # components, both in the data and in the fits
dims: [15, 200, 10]      # channels, times, samples
snr: [20, 40, 60]        # in dB: one value or a grid
runs: 3                  # data sets at each grid point; the paper has 50. Raise it and run again
seed: 0

# The coupling strength of rcp-als: one value or a grid. Left out, it is 10^(-snr/10).
# rho: [0, 1e-3, 0.1]

# A name, or a mapping with the name, a label and the solver's options.
# Also: rcp, cp, parafac2-nn (an extra) and oracle (a yardstick that is told the truth).
solvers:
  - rcp-als
  - shift-parafac
  - {name: parafac2, starts: 5}

generator:
  kind: paper                # `rcp init trace` shows data like a GC-MS instrument's
  warp_strength: 1.5         # how far peaks drift; 0 gives plain CP data
  peak_width: [0.03, 0.07]   # lowest and highest standard deviation, as a share of the window
  peak_shape: gaussian       # or tailing, double
  warp: exponential          # or shift, affine, bspline
  shared_warp: false         # one warp for all components
  drift: linear              # steady from sample to sample, or independent
  shape_change: 0            # changes of peak width that no warp explains
  shuffle: false             # samples in random order

# A grid over rank, dims, seed or any key of generator.
# sweep: {generator.warp_strength: [0.25, 0.5, 1, 2]}
