"""The automatic tools that whole runs are compared with. `make benchmark` installs them apart.

    python experiments/peers.py {pymassspec,mocca2} RUNS.npz RESULT.npz

The result has the CPU `seconds`, and `A` (I, R), `areas` (K, R) and `apexes` (K, R).
"""

import sys
import time
from typing import Any

import numpy as np


def pymassspec(runs: Any) -> dict[str, Any]:
    """Its tutorial's steps, with the alignment's tolerance raised to suit the drift."""
    from pyms.BillerBiemann import BillerBiemann, num_ions_threshold, rel_threshold
    from pyms.DPA.Alignment import exprl2alignment
    from pyms.DPA.PairwiseAlignment import PairwiseAlignment, align_with_tree
    from pyms.Experiment import Experiment
    from pyms.IntensityMatrix import IntensityMatrix
    from pyms.Noise.SavitzkyGolay import savitzky_golay
    from pyms.Peak.Function import peak_sum_area
    from pyms.TopHat import tophat

    data, experiments = runs["data"].astype(float), []
    for k in range(data.shape[2]):
        axes = runs["time"].tolist(), runs["channels"].astype(float).tolist()
        matrix = IntensityMatrix(*axes, data[:, :, k].T.copy())
        for i in range(len(data)):
            smooth = savitzky_golay(savitzky_golay(matrix.get_ic_at_index(i)))
            matrix.set_ic_at_index(i, tophat(smooth, struct="1.5m"))
        peaks = rel_threshold(BillerBiemann(matrix, points=9, scans=2), percent=2)
        peaks = num_ions_threshold(peaks, n=3, cutoff=3000)
        for peak in peaks:
            peak.area = peak_sum_area(matrix, peak)
        experiments.append(Experiment(str(k), peaks))
    aligned = align_with_tree(
        PairwiseAlignment(exprl2alignment(experiments), 10.0, 0.3), min_peaks=2
    )
    rows = [aligned.peakpos[aligned.expr_code.index(str(k))] for k in range(data.shape[2])]
    largest = [
        max(filter(None, column), key=lambda p: p.area) for column in zip(*rows, strict=True)
    ]
    return {
        "A": np.transpose([peak.mass_spectrum.mass_spec for peak in largest]),
        "areas": [[peak.area if peak else 0 for peak in row] for row in rows],
        "apexes": [[peak.rt if peak else np.nan for peak in row] for row in rows],
    }


def mocca2(runs: Any) -> dict[str, Any]:
    """With its defaults, and with a blank run subtracted, as it expects."""
    from mocca2 import Chromatogram, MoccaDataset, ProcessingSettings
    from mocca2.classes import Data2D

    def run(k: int) -> Any:
        return Data2D(runs["time"], runs["channels"], runs["data"][:, :, k].astype(float))

    blank, dataset = int(np.argmax(runs["is_blank"])), MoccaDataset()
    samples = np.flatnonzero(~runs["is_blank"]).tolist()
    keys = [dataset.add_chromatogram(Chromatogram(run(k), run(blank))) for k in samples]
    dataset.process_all(ProcessingSettings(), verbose=False, cores=1)
    compounds = dataset.compounds
    areas = np.zeros((len(runs["is_blank"]), len(compounds)))
    for k, key in zip(samples, keys, strict=True):
        integrals = dataset.chromatograms[key].get_integrals()
        areas[k] = [integrals.get(name, 0) for name in compounds]
    times = [runs["time"][compound.elution_time] for compound in compounds.values()]
    A = np.transpose([compound.spectrum for compound in compounds.values()])
    return {"A": A, "areas": areas, "apexes": np.broadcast_to(times, areas.shape)}


def main(name: str, source: str, target: str) -> None:
    runs, start = dict(np.load(source)), time.process_time()
    found = {"pymassspec": pymassspec, "mocca2": mocca2}[name](runs)
    np.savez(target, seconds=time.process_time() - start, **found)


if __name__ == "__main__":
    main(*sys.argv[1:])
