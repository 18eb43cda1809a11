"""Formats other than message 31: each becomes a `Recording`, and recordings a volume.

Files of one site are one volume when they have the same nominal time (ODIM, Sigmet, Rainbow) or the
same first ray. If the nominal time has stuck, so that the same sweeps recur under it, they are
separate volumes. Other files follow on in order of time. A new volume starts when an angle and a
field are repeated, after a pause of over `reader.volume_gap_s` (120 s), or after 20 minutes.

- A lone sweep, such as a long-range task, joins the file of several sweeps that follows it, even if
  that repeats its angle.
- PPIs, RHIs and vertical scans are grouped separately.
- Without a nominal time, a folder that starts in mid-volume pairs the end of each volume with the
  start of the next. Each sweep is still used once.
- Parts in two `YYYY/MM/DD` folders count as two volumes.
- `inspect` and `correct` treat each file by itself.

xradar decodes Rainbow, DataMet and Furuno. The others are decoded here, because Py-ART is retiring
its readers, and xradar's are slower or lose something.

GAMIC codes are scaled as xradar scales them, with the bottom of the range at code 1. Py-ART puts it
at code 0, and so reads about 0.25 dB more Z and 0.025 dB more ZDR in mid-range.
"""
