"""Relative calibration adjustment: cubes, the baseline, and the series made from the two.

Gates with a saturated CFP and no Z are left out. Each revision of the method has its own baseline,
which moves to the older one's days once those are read again.
"""
