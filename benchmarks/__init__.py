"""Whole-process time and peak memory, beside a floor and beside peers: `make bench`."""
