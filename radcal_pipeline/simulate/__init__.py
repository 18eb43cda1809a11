"""Synthetic Level II and CfRadial archives with planted faults.

The simulator is the witness against which the decoder and the methods are tested, so it shares
no code with them but the beam geometry of `physics`.

The radar:

The default pattern has a split cut at 0.5 deg, batch cuts at 1.5, 2.4, 3.4, 4.5 and 6 deg, and
Doppler cuts at 8 and 10 deg. `scan_pattern(angles, base_tilt_deg=, sails=)` makes others, and
`LOWEST_CUT` is the 0.5 deg surveillance cut alone. `Radar.build` sets the format:

- 14: Noise and dBZ0 for each radial, which takes the sun out of reflectivity. The cut's dBZ0 reads
  0.4 dB higher at 0.5 deg. Receiver bias and transmit imbalance in message 3.
- 18: No beamwidth in message 18.
- 19: CFP, and 16-bit ZDR.
- 20: A VOL block of 52 bytes.

What a `Radar` reports in messages 2, 3 and 18 is true, and biases nothing: `system_zdr_db`,
`tx_imbalance_db`, `sun_bias_db`, `pulse_widths_us`, `antenna_gain_db`, the pointing corrections,
`adaptation_date`, `operability` and `alarms`. The receivers have whatever is left of the system
ZDR. Its dBZ0 and the sun's power follow its transmitter and antenna. An error is always one of the
`Faults`:

- The transmitter drifts by 0.3 dB, and the radar corrects it: `radar.reporting_imbalance(0.3)`.
  None.
- It drifts unnoticed: `radar`. `zdr_db=0.3`.
- A power sensor reports a drift that is not there: `radar.reporting_imbalance(0.3)`. `zdr_db=-0.3`.
- The other channel takes over, with a receiver error of its own: `replace(radar,
  redundant_channel=2, system_zdr_db=0.7)`. `zdr_db=0.2, receiver_zdr_db=0.2`.
- An azimuth correction is entered wrongly: `replace(radar, azimuth_correction_deg=0.4)`.
  `azimuth_deg=0.4`.

Clutter:

The ground is a random field fixed by the site id and `clutter_seed`, out to 30 km. It fluctuates by
1.3 dB between sweeps. The 95th percentile of unfiltered Z over the clutter map is near 59 dBZ, and
4.8 dB lower in long pulse. REF is what the filter left, and REF + CFP is the unfiltered power. At 3
% of filtered gates CFP is 73 dB and REF is missing; CFP's flags 0, 1 and 2 all occur.

The filter takes about 45 dB, with a long tail of moving targets, and leaks differently in H and V.
The recorded ZDR is that of the leakage and the air together. It has one broad peak, 4 dB wide, so a
sweep places its centre to about 0.1 dB.

- `clutter_zdr_db`: 0. The ground's ZDR.
- `clutter_wander_db`: 0. Its scatter from day to day, with a correlation of 0.6. Real sites have
  about 0.4.
- `insects_dbz`: -2. The insects of a volume with no weather, on a midsummer evening. They are 25 dB
  weaker in winter and 5 dB weaker in the morning. `None` for none.

In July the insects raise the ZDR of all strong clutter by 2.6 dB, and `clutter_zdr_centre` by 0.3
to 0.6 dB. `ResearchRadar(unfiltered_zdr=True)` also records ZDR before the filter.

Sun:

The position is pvlib's, refracted for a 5/4 earth. The sun is 13 dB over blue-sky noise, less the
loss in gases, in a Gaussian pattern 0.94 deg wide. Each radial's H and V noise holds its average
over the 1 deg dwell, in super-resolution too. In batch cuts the average covers only the leading
surveillance pulses: 3 at 322 Hz and 16 deg/s, or 0.149 of the dwell. The Doppler half of a split
cut repeats the surveillance half's noise. Before build 14 the noise is constant, and the sun is a
spike in reflectivity out to 150 km.

Weather:

A volume holds one kind. Heights are above the antenna. Each site, UTC day and `seed` is a new
event, whose pattern drifts with a wind of 12 m/s.

- `Rain`: A band near 39 dBZ and a shield near 24 dBZ, out to 90 km. A melting layer at 3.0 to 3.6
  km, and 2 km of dry snow above it. No rain within `dry_radius_km`; at 0 the radome is wet, with 2
  dB of loss and 0.3 dB of ZDR.
- `Storms`: Widespread rain fixed to the earth, so that radars which overlap see the same. Its
  heights are above sea level.
- `Drizzle`: Small drops near 10 dBZ up to 1.8 km, with no melting layer.
- `Snow`: Dry snow to the ground, with a ZDR of 0.2 dB that falls with elevation.
- `Bragg`: A turbulent layer at 0.7 to 1.7 km near -7 dBZ, with a ZDR of 0 dB.
- `Insects`: A swarm near 3 dBZ up to 1.8 km, with a ZDR near 4.3 dB.

Rain and drizzle come from normalised gamma size distributions. In rain the shape is 2, 3 or 4 by
event, and log10 Nw is 3.9 (Marshall and Palmer's intercept) with a deviation of 0.12 between events
and 0.2 in space. Drops are Rayleigh-Gans spheroids at 10 degC, with the Brandes axis ratio and 10
deg of canting. Z, ZDR, RHOHV, KDP and attenuation all follow from them at the wavelength that
`Radar.frequency_mhz` sets. Layers are averaged over a Gaussian beam.

Estimates scatter by equations 20 to 25 of Ryzhkov et al. (2018), plus the variance from receiver
noise; a test compares this with estimates from simulated pulses. Gates under 0 dB SNR are blank.

The rain is not tuned to the relations that the methods use, so a sound radar does not measure
exactly zero: its light rain lies up to about 0.1 dB under the operational table of ZDR.

Making files:

`volume_bytes` gives a file as bytes, and `write_cfradial` CfRadial 1.4 with total power, out to 150
km. To edit a volume, take `simulate_volume`'s arrays, or the messages of `records(volume)`, and
`pack` them. `ResearchRadar` is the C-band radar of Kim (2022): 5.6 GHz, cuts at 0.5, 1.5 and 3 deg,
total power, and the sun in reflectivity.

Rays end where their echoes do: at 30 km in a dry lowest cut, and 3 km in dry upper cuts. The
Doppler half of a split cut ends at 3 km, unless it holds a sun spike. At C band the missing
resonance leaves KDP/Z under Ryzhkov's Table 1, by 0.5 dB in rain of 30 dBZ and 1.2 dB at 45 dBZ; at
S band the gap is 0.1 to 0.2 dB.

Faults:

- `zdr_db`, `z_db`: ZDR and Z of every echo.
- `receiver_zdr_db`: V noise and the sun's V power. It is a part of `zdr_db`, and is not added to
  it.
- `receiver_z_db`: Noise, dBZ0 and the sun's power in both channels. It is a part of `z_db`.
- `azimuth_deg`: Clutter, weather, the sun and interferers.
- `elevation_deg`: The sun, the heights of weather, and clutter power by about 2.4 dB per 0.1 deg.
- `beam_mismatch_deg`: The sun in V against H, as (across, up).
- `zdr_azimuth_ripple_db`: ZDR of every echo, by this amplitude times the cosine of azimuth.
- `interferers`: Noise at each `Interferer(bearing_deg, noise_rise_db)`.
"""

from radcal_pipeline.simulate.cfradial import ResearchRadar, write_cfradial
from radcal_pipeline.simulate.clear_air import Bragg, Insects
from radcal_pipeline.simulate.echo import Weather
from radcal_pipeline.simulate.level2 import encode, pack, records, volume_header
from radcal_pipeline.simulate.patterns import COMPACT, LOWEST_CUT, ScanPattern, scan_pattern
from radcal_pipeline.simulate.precipitation import Drizzle, Rain, Snow
from radcal_pipeline.simulate.radar import Faults, Interferer, Radar
from radcal_pipeline.simulate.scene import simulate_volume, volume_bytes, volume_key, write_volume
from radcal_pipeline.simulate.storms import Storms
from radcal_pipeline.simulate.sun import sun_times

__all__ = [
    "COMPACT",
    "LOWEST_CUT",
    "Bragg",
    "Drizzle",
    "Faults",
    "Insects",
    "Interferer",
    "Radar",
    "Rain",
    "ResearchRadar",
    "ScanPattern",
    "Snow",
    "Storms",
    "Weather",
    "encode",
    "pack",
    "records",
    "scan_pattern",
    "simulate_volume",
    "sun_times",
    "volume_bytes",
    "volume_header",
    "volume_key",
    "write_cfradial",
    "write_volume",
]
