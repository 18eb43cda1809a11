"""Calibration on a metal sphere (Williams et al. 2013).

- Optical term: The Z of a target whose radar cross-section is the sphere's outline (the paper's eq.
  4).
- Mie term: The correction for a sphere that is only a few wavelengths round, from the series for a
  perfect conductor.
- Probert-Jones term: 1.5 dB for the beam's shape: rain fills the beam, and the sphere sits at its
  peak.
"""
