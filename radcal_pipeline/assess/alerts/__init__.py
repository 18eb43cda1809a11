"""Alerts: found afresh from the daily series whenever they are asked for.

An alert is open until the radar is back to normal. Its `end` is then the first day that showed it.

- A step or drift: Within the tolerance of the old level, and half of the way back. This is looked
  for over a year; 60 days, if the old level had under 14 values.
- `tolerance`: Two values in a row under three quarters of the tolerance, or ten within it.
- `unstable`: 45 calm days.
- `failure`: Two believable values in a row.

A partial repair or a further drift belongs to the same alert. A further step is a new one, and so
is a repair that goes too far. An unstable radar raises a step only if a whole week lies outside the
range of the week before.
"""
