"""Numerics alone: arrays in, factors out. `contract` says what every solver takes and gives."""
