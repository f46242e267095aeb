"""Whole runs, by the engine of `rcp.solvers.registered`, with a short template to each compound.

`survey` finds what is common to a run and cuts it into stretches. `search` finds each stretch's
compounds and `measuring` their areas, a few neighbours at a time. `assembly` joins the stretches.
Times here are counted in scans, and a peak's width σ is its standard deviation in scans.
"""
