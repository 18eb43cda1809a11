"""Plan: list the source, and find the hours that the store does not hold yet.

The driver walks the source a day at a time, so a backfill of years holds only a little of its
listing. It compares each hour's objects with the *ledger*, the store's record of what has been
read. An hour that is new, has changed or lacks a method is read whole. In a long run from a bucket
the workers do the listing, because parsing a bucket's answers would take most of the driver's time.

A volume that is there both plain and compressed counts once.

In a thinned run:

- The sun is still read. Around sunrise and sunset the skipped volumes are opened too, for the few
  records in which the sun crosses a cut under 5.5 deg.
- `volumes` counts those read whole, and the series `skipped` counts the other files. With an
  interval over an hour, an hour in which nothing was read has a `volumes` of NaN, not 0.
- Nothing that was read is dropped. A later run without `--every` gives what a full run would, and a
  thinned run over a fuller store reads nothing.
- All of an hour's methods see the same volumes. Filling in an hour reads it again with every method
  that it had, and a method added to a full hour reads all of its volumes.
- No volume is opened to choose. The files of a split volume go together. A volume that proves
  corrupt is not replaced by the next, and a vertical or other special scan that is a volume of its
  own may never be chosen.
- Short weather may be missed. A shower between two volumes is not seen, and Bragg scatter must last
  longer to give the gates that a daily value needs.
"""
