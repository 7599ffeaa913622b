"""Compiled code: arrays in, arrays out. No xarray and no validation."""
