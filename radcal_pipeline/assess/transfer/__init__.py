"""Carry absolute estimates across the days without any, on relative series such as the sun's.

A day that has both is a reference day, and their difference there is the series' offset. A fault in
the radar moves both alike, so the offset holds through a step. Only offsets are averaged over days.
Each day's value is its own: nothing is smoothed across a step.
"""
