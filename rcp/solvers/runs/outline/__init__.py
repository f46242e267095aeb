"""A first fit of all clear peaks at once, where spectra are alike and shapes must tell them apart.

There a free template would take in its neighbour, and a peak not yet fitted would pass for noise or
background. So the peaks are first exponentially modified Gaussians (`shape`) on a smooth baseline
(`traces`). `growth` adds them (`seeds`), fits them (`descent`) and mends them (`repairs`). Those
that pass the `verdict` go to the engine (`handover`), which frees their shapes in part (`keeping`).
"""
