"""Gaussian-mixture equivalent linearisation (Wang and Song 2017; Yi, Wang and Song 2018, 2019)."""
