"""What is read is checked here before it is believed, whatever its format.

What fails is mended with a note, or is kept from the methods that depend on it.

- Sweeps that overlap in time; ray times that give an impossible antenna speed, or that disagree
  with the sweep's start and end; an unknown time zone: Does not seek the sun there. The other
  methods need no exact time.
- No azimuths, and a number of rays that does not fit a turn, such as 361; one azimuth a ray, which
  may be its start or its middle; a radar under way: Does not seek the sun there.
- One time for a whole sweep: Puts its rays half a sweep later, if the next sweep starts within a
  minute. Otherwise does not seek the sun.
- One sweep that holds several turns or elevations: Splits it.
- PHIDP in radians; RHOHV in percent; ZDR whose units say it is a ratio: Converts it.
- PHIDP in units that cannot be told; Z in mm6/m3; SNR from 0 to 1; RHOHV that stops short of 1, as
  at 0.707; a moment that is often outside its physical range: Does not use that field.
- A fill value that is not declared, such as -327.68 or -32: Takes those gates as empty.
- ODIM's `how/malfunc` or `how/simulated`: Uses the file, with a note.
- Gates under 2.5 m or over 10 km apart, which means wrong units: Refuses the file.
- A date before 1991, or after next year: A run rejects the file.

Without a note, radcal leaves out rays that have no time or angle and rays between sweeps, and uses
the nominal angles where those of the rays were not filled in.
"""
