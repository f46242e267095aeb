"""Whole runs, as a pipeline. Each stage is a function from plain data to plain data.

1. `peaks` measures each run alone: noise, tops, feet and baseline.
2. `matching` finds the drift, and which peaks of different runs are one compound.
3. `resolving` parts each cluster of touching peaks, through the engine.
4. `table` joins the clusters into one model, with its doubts.

Times are in the data's unit, and a width is a full width at half height.
"""
