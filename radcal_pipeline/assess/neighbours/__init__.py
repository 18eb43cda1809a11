"""Radars set against each other: matched cells, pairs, the network, and shared evidence.

1. Each radar keeps a sample of its rain:

As a volume is read, its Z is averaged, in linear units, over cells of 5.6 km. The grid is fixed to
the earth, so it is the same for every radar. Cells lie 20 to 200 km out, in cuts up to 3.2 deg, and
precipitation must fill 90 % of each. A cell is stored with its time, its ZDR, and the beam's height
and width.

An hour has room for 4,096 cells. If there are more, sweeps near 3 and 33 minutes past the hour come
first, and places are drawn in a random order that is the same for every radar. Neighbours therefore
keep the same cells without knowing of each other, and adding a site later needs no second read of
the rest.

A volume with no rain in its lowest sweep costs almost nothing. Level II's higher cuts are slow to
decompress, so they are used only if the rain methods need them too.

2. Cells are matched:

Two radars' views of a cell match if the beams are within 300 m in height, 200 s in time and a
factor of 1.5 in width, and the mean of the two Z is 15 to 40 dBZ. Every test treats both radars
alike. A threshold on one radar's Z would keep its high readings and drop its low ones, and so make
it look high.

3. Each pair gets a daily difference:

It is a mean of the day's matches that ignores outliers (Tukey's biweight). It needs at least 20
places, spread over three patches of 28 km.

Cells are not independent: one blocked ray spoils all that lie along it. So the error comes from the
scatter between whole groups of cells. They are grouped by patch, by hour, by kilometre of height
and by 10 deg sector of each radar, and the largest of those errors is taken. Added to it in
quadrature are a floor of 0.3 dB (0.05 dB for ZDR), and allowances for attenuation and wet radomes:

- Bright band: A cell with a mean RHOHV under 0.96 in either radar is left out. Without RHOHV, the
  band widens the scatter between heights.
- Attenuation: With PHIDP it is corrected, and half of the correction counts as uncertain. Without
  PHIDP it is estimated from Z but not corrected, and all of it counts as uncertain. Such cells
  weigh less, and the mean difference between the radars' uncertain losses widens the error.
- Wet radome: Rain of 30 dBZ within 6 km makes Z uncertain by 0.4, 1 or 2 dB at S, C or X band, and
  heavier rain by more. Such sweeps weigh less, and what remains widens the error.
- Blockage: A narrow blocked sector is ignored as an outlier, and a wide one widens the scatter
  between sectors. A link that is blocked throughout shows as a large closure.

4. The network is solved:

Least squares finds the level of each radar that best fits all the day's differences. A link that
the others contradict loses weight: half of it when it misses by two errors (Cauchy's weight).

The consensus is then a mean of the levels, weighted by their precision. A radar 1.5 dB or more from
the middle is left out of it. So one bad radar takes the blame, and its neighbours do not.

5. Absolute evidence is passed on:

If radar A is known to read 1 dB high, and B reads 2 dB under A, then B reads 1 dB low. What each
radar passes on is `z_bias_own`: its Z bias from its own self-consistency, overpasses, clutter and
sun. A radar's `z_bias_via_neighbours` uses only the *other* radars' values, so nothing counts
twice.

All radars use the same methods, and so share much of their error. The result's error is therefore
never under 85 % of the best of theirs, and a result with an error over 2 dB is dropped. The verdict
takes it as absolute evidence of that day, and carries it over the dry days around.

The radome's losses, the floors and the 85 % are judgements, not measurements.
"""
