# Beyond the paper: the area error of a trace beside a major compound, on data like a GC-MS
# instrument's. No solver's model holds exactly in them. parafac2-nn needs the matcouply extra.
rank: 3                # compounds, whose areas fall by equal factors from the major to the trace
runs: 10
generator:
  kind: gcms-window
  lean: 0              # 1 overloads the major
  # library: my-library.msp    # spectra to draw from; without one they are made up
sweep:
  generator.ratio: [1, 10, 100, 1000]
solvers:
  - {name: rcp, baseline: true}
  # The others have no baseline, so each gets one more component for the background.
  - {name: shift-parafac, extra_components: 1}
  - {name: parafac2, extra_components: 1}
  - {name: parafac2-nn, extra_components: 1}
  - oracle
