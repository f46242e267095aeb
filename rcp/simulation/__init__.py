"""Experiments on simulated data: config, generator, metrics, runner and results folder."""
