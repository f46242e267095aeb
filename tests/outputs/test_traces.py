from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from rcp.model.channels import main_channels, selective_channels
from rcp.outputs.traces import measure
from tests.model.examples import example_data, example_model, example_runs


def test_a_trace_is_shown_in_the_channel_that_its_major_neighbour_lacks():
    model = example_model(channels=3)
    A = np.array([[0.8, 0.9], [0.6, 0.4], [0, 0.1]])
    together = [np.repeat(b[:, :1], 2, axis=1) for b in model.B]
    assert selective_channels(replace(model, A=A, B=together, C=model.C * [1e3, 1]))[1, 0] == 2
    assert selective_channels(replace(model, A=A))[1, 0] == 0  # alone, it has its strongest


def test_the_main_wavelengths_are_the_maxima_of_bands():
    nm = np.arange(200.0, 400, 2)
    model = example_model(rank=1, channels=len(nm), channel_labels=nm, channel_unit="nm")
    bands = np.exp(-(((nm - 240) / 20) ** 2)) + 0.3 * np.exp(-(((nm - 330) / 15) ** 2))
    (rows,) = main_channels(replace(model, A=bands[:, None]))
    assert nm[rows].tolist() == [240, 330]


def test_the_excerpts_are_the_data_around_each_peak():
    model, data = example_runs()
    traces = measure(model, data)
    for k, spans in enumerate(traces.spans):
        first, last = model.times[k][spans.T - [[0], [1]]]
        assert np.all((first < model._run.places[k]) & (model._run.places[k] < last))
        measured = data.slices[k][traces.channels[0, 0], slice(*spans[0])]
        assert_allclose(traces.excerpts[k][: len(measured)], measured)
    assert np.diff(traces.spans).mean() < len(model.times[0]) / 4


def test_new_samples_are_shown_in_the_model_s_channels_and_window():
    model = example_model(channel_labels=list("abcde"))
    data = example_data(model)
    wider = replace(
        data,
        slices=[np.pad(matrix[::-1], ((0, 0), (2, 0))) for matrix in data.slices],
        times=np.r_[0, 1, data.times[0]],
        channels=data.channels[::-1],
    )
    assert_allclose(measure(model, wider).excerpts, measure(model, data).excerpts)


def test_a_missing_value_is_a_gap_and_no_dip():
    model = example_model()
    data = example_data(model, noise=0)
    total = data.slices[0].sum(axis=0)
    data.slices[0][0, 13] = data.slices[0][:, 20] = total[20] = np.nan
    assert_allclose(measure(model, data).totals[0], total, atol=1e-6)


def test_a_spectrometer_s_skew_is_undone_as_in_the_fit():
    model, data = example_runs(compounds=4, samples=2, seconds=30)
    one_scan = np.full(len(model.A), np.diff(model.times[0])[0])
    traces = measure(replace(model, _run=replace(model._run, delays=one_scan)), data)
    plain = measure(model, data).totals[0]
    assert traces.totals[0].argmax() == plain.argmax() - 1
    assert "skew" in traces.notes[-1]
