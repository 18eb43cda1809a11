"""Z against the Ku-band radar of the GPM satellite: reading, matching and the estimate.

1. Place the satellite's bins. Its rays lean by up to 18 deg, so a bin 3 km up lies as much as 1 km
   from where the ray meets the ground. This shift, the parallax, is corrected. Bins that hold the
   echo of the ground are left out.
2. Match the two beams. Wherever a satellite ray crosses a sweep, its bins are averaged over the
   depth of the radar's beam, and the radar's gates over the satellite's footprint, which is 5 km
   wide. Both averages are in linear Z, weighted by the beams' patterns. A match must lie 15 to 115
   km from the radar, within 5 minutes of the overpass, and in rain that GPM calls stratiform. All
   its bins, and 90 % of its footprint, must have echo.
3. Keep clear of the bright band. Melting snow reads high, and differently at each wavelength. GPM
   gives the band's height and depth, and the beam's edge must miss it by 250 m. The rain below it
   is used. The dry snow above it is used only when there is too little rain.
4. Convert Ku band to the radar's band, by the relations below.
5. Keep moderate echo. The satellite sees nothing under about 15 dBZ, and a threshold on either
   radar alone would bias the difference. So the mean of the two must be 21 to 36 dBZ, once the
   radar's bias is taken out. This is repeated with each new estimate, so the size of the bias does
   not change the choice.
6. Leave out blockage and attenuation. A 10 deg sector that reads 1.5 dB under the sweeps above it
   is taken as blocked, in that sweep and all lower ones. Loss in rain along the radar's beam is
   estimated from Z. Up to 1 dB is restored, and a match with more is left out.
7. Average the differences that lie within three robust standard deviations of their median. At
   least 50 are needed, spread over four squares of 20 km, with a scatter under 4 dB.

- Rain at S band; dry snow at any band: Cao et al. (2013), as wradlib tabulates it.
- Rain at C band: Louf et al. (2019), as their `gpmmatch` codes it.
- Rain at X band: That of C band times 3.2/5.5, as in `gpmmatch`. It is not a published fit.

The coefficients were checked against those programs and against Mie scattering, not against the
papers' text.

The error:

Matches in one column or one shower err together, so the sampling error counts squares of 20 km, not
matches. It is usually the smallest part. These allowances are added to it in quadrature:

- The satellite itself: 1.0 dB. GPM's calibration and the conversion. Louf et al. (2019) put the
  technique's accuracy at about 1 dB. More overpasses do not lessen it.
- Snow: 2.0 dB. The conversion for snow is less sure.
- Version 4 of the product: 1.2 dB. GPM's radar was calibrated again for V05. Results from V04 are
  not adjusted for that.
- An unknown band: 0.5 dB. Neither the files nor `reader.band` give one, and S band is assumed.
- A wet radome: 0.5 (S), 1.5 (C), 3 (X) dB. When 25 dBZ or more surrounds the radar. These are
  judgements, not measurements.

Reflectivity is `NS/SLV/zFactorCorrected` up to V06, and `FS/SLV/zFactorFinal` from V07; in 2A-DPR,
at the first index (Ku) of its frequency axis.

Of several files of one overpass, the store keeps the latest version that gave matches, and 2A-Ku
before 2A-DPR. Two overpasses in a day are averaged by their errors. If no run has read the day, the
nearest volume's header is entered (the `system` method), so that the day has series.
"""
