"""The sun as a calibration source: hits in the map step, crossings and fits in the reduce.

From 2014 (build 14), each radial has its own noise estimate, and the sun raises it. A hit is that
noise less the background, within 15 deg of the sun, corrected for the antenna's motion during the
ray. The Doppler half of a split cut only repeats the other half's noise, and is skipped. In a batch
cut the noise comes from the first pulses of the ray, so the azimuth is moved to them. That needs
the scan pattern (message 5); without it only surveillance cuts give hits.

A rise in noise is taken for interference if it is over 4 deg wide, is polarised by over 3 dB, has
the wrong shape, stays at one bearing while the sun moves, or shows there when the sun is elsewhere.
Of the rest, the largest group that agrees is used. One volume alone cannot tell the sun from an
unpolarised interferer beside it.

Before 2014, and on other radars, the sun is a spike in Z or total power. With the corrections for
range and gases undone, a ray is a hit if 70 % of its gates beyond 50 km lie within 2 dB of one
level, with no trend and no high RHOHV. Gates beside other echo are left out, and a spike that also
shows in a cut far from the sun is dropped.

`sun_power` is scaled to a reference radar, with the site's own figures and the bandwidth of the
pulse in use (0.714 or 0.252 MHz, as in I. Holleman's scansun_nexrad). The reference sends 200 kW
for 1.57 us at 2800 MHz, with 45 dB of antenna gain and 0.5 dB of loss in its matched filter. Add
48.7 dB to get the flux in dB over one solar flux unit. The flux varies, so compare sites on the
same day, or use `sun_power_anomaly`. Other formats give too few of these figures, and
single-polarisation volumes state their power at another point: compare those only with themselves.

A daily error is meant to match the scatter from one day to the next. It has two parts:

- The fit's error. The hits of one crossing share the antenna's jitter, so they count for less than
  independent hits. A misfit that repeats every day, as between morning and evening, is not counted.
- A floor that no number of hits removes: 0.008 deg in azimuth, 0.012 deg in elevation, 0.09 dB in
  power and 0.02 dB in ZDR. These come from WSR-88Ds, and are used for every radar.

Neither holds a constant error. For example, every site is given the refraction of sea level.
"""
