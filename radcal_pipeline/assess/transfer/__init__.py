"""Carry absolute estimates across the days without any, on relative series such as the sun's.

A day that has both is a reference day, and their difference there is the series' offset. A fault in
the radar moves both alike, so the offset holds through a step. Only offsets are averaged over days.
Each day's value is its own: nothing is smoothed across a step.

A reference day serves only days with the same position, redundant channel and revision of the
series' method. Clutter and RCA also need the same pulse and elevation, and clutter the same choice
of gates. A day that used both channels counts as its main one, with a wider error. Weather from an
older revision counts for less. A gap of a day or two in a series is filled if the days on both
sides agree.

Weights and errors:

1. Each series' noise is measured at the site, from its median change over one day and over ten.
   Over n days it changes with the variance `2 scatter^2 + n wander^2`. A change that two series
   share is the radar's, and is no noise. An outlier that only one has gets a wide error. Clutter
   starts at 0.5 dB and RCA at 0.3 dB, and earn less. A change of elevation adds 25 dB a degree to
   RCA's error, and a change of the flux table a quarter of itself to the sun's.
2. The offset is a Kalman filter's estimate from the reference days before and after.
3. The sources are combined by generalised least squares, since they rest on the same reference
   days. Half of the weather's error (85 % if doubtful, and 1 dB of the satellite's) is common to
   all days, and never averages away. A chi-square over 2 for each degree of freedom widens the
   error.

The sun shows the receiver alone. Across each of these events its error grows, and the reference
days on the far side count for less:

- The radar's reading of its transmitter moves. For ZDR that is `tx_imbalance`, or else the ratio of
  the two powers, or else `system_zdr` less any reported `receiver_bias`. For Z it is `tx_power_h`:
  Half of a drift, and 0.7 of a step. The radar corrects for its reading, so a real change leaves no
  bias and a faulty meter leaves all of it.
- `adaptation_date` changes, or the radar returns from a day off the air: 0.1 dB of ZDR, 0.4 dB of
  Z.
- Clutter (or RCA) steps and the sun does not, or the reverse: The step for the series that moved,
  and 0.7 of it for the other. Reference days on both sides then show which was right, and that
  one's error shrinks again.
- Reference days disagree on the offset by over 2.5 errors: The excess, spread over the days between
  them.
- Each day that passes: At least 0.012 dB of ZDR and 0.05 dB of Z, times the root of the days.

These sizes and the common shares above are judgements, not measurements.
"""
