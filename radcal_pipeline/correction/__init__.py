"""Remove measured biases, attenuation and blockage from a file, a Py-ART Radar or a DataTree.

PHIDP is averaged over 1 km of smooth, well correlated echo, unfolded at 360 or 180 deg, freed of
spikes, and fitted with a curve that never falls. A radar whose phase falls with range is
recognised. A rise counts once it reaches 3 deg, and only as far as rain 10 dB stronger than
measured could cause it. A cell under about 5 km deep, alone on its ray, is missed. The Doppler half
of a split cut has no PHIDP, and takes the loss of the other half.

Py-ART's Z-PHI is not used, since it applies eq. 15 of Ryzhkov et al. (2018) to a Z already
corrected.
"""
