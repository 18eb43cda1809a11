"""Rainbow 5: an XML header, and then compressed arrays ("blobs").

xradar decodes the moments, from a header that is rewritten to hold only what it understands. The
rays' angles and times, the noise and the radar's name are read here, since xradar loses them.
"""

import re
import zlib
from dataclasses import replace
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.errors import BadDataError, UnsupportedError
from radcal_pipeline.physics.bands import LIGHT_M_PER_US
from radcal_pipeline.physics.geometry import wrap_deg
from radcal_pipeline.readers.formats.cfradial import read_cfradial
from radcal_pipeline.readers.formats.guard import MAX_SWEEPS
from radcal_pipeline.readers.formats.netcdf import Array, Group, tree_groups
from radcal_pipeline.readers.formats.recording import (
    Recording,
    halfway_deg,
    plausible,
    recorded_header,
    times,
)
from radcal_pipeline.readers.formats.through_xradar import xradar_tree
from radcal_pipeline.readers.streams import MAX_VOLUME_BYTES, too_large

_END_OF_XML = b"<!-- END XML -->"
_BLOB = re.compile(rb'<BLOB blobid="(\d+)"[^>]*?size="(\d+)"[^>]*>\n')
_SAME_TIME_S = 1.5  # a slice's `time` is cut to whole seconds


def is_rainbow(head: bytes) -> bool:
    return bool(re.match(rb"\s*(<\?xml[^>]*>\s*)?<(volume|product)\s", head))


def _header(data: bytes) -> Element:
    if _END_OF_XML not in data:
        raise BadDataError("it is cut short in its Rainbow header")
    volume = ElementTree.fromstring(data.partition(_END_OF_XML)[0].decode("latin-1").strip())
    if volume.tag != "volume" or volume.get("type") not in ("vol", "azi", "ele"):
        kind = volume.get("type", "unknown")[:20]
        raise UnsupportedError(f"it is a Rainbow product of kind {kind}, and no radar volume")
    if (count := len(volume.findall("scan/slice"))) > MAX_SWEEPS:
        raise BadDataError(f"it has {count:,} sweeps, over the limit of {MAX_SWEEPS}")
    return volume


def _blobs(data: bytes, wanted: set[str]) -> dict[str, bytes]:
    """Those wanted, by their ids. All must be there, and of a size that is safe to inflate."""
    room, found = MAX_VOLUME_BYTES, {}
    for blob in _BLOB.finditer(data):
        if len(body := data[blob.end() : blob.end() + int(blob[2])]) < int(blob[2]):
            raise BadDataError(f"it is cut short, at {len(data):,} bytes")
        if b'"qt"' in blob[0]:
            body = zlib.decompressobj().decompress(body[4:], room + 1)
        if (room := room - len(body)) < 0:
            raise too_large()
        if blob[1].decode() in wanted:
            found[blob[1].decode()] = body
    return found


def _parameters(volume: Element, own: Element) -> dict[str, str]:
    """A slice states what differs from the first slice, and that what differs from the groups."""
    holders = [*reversed(volume.findall("scan/pargroup")), volume.findall("scan/slice")[0], own]
    return {
        one.tag.replace("start_range", "startrange"): one.text.strip()
        for holder in holders
        for one in holder
        if one.text and one.text.strip()
    }


def _for_xradar(volume: Element, sensor: Element) -> bytes:
    """With no element repeated, and each slice whole in itself."""
    plain = Element("volume", volume.attrib)
    scan = SubElement(plain, "scan")
    SubElement(SubElement(scan, "pargroup"), "startrange").text = "0"
    for own in volume.findall("scan/slice"):
        stated, written = _parameters(volume, own), SubElement(scan, "slice")
        raw, held = own.findall("slicedata/rawdata")[0], own.findall("slicedata")[0]
        start_km, step_km = float(stated.get("startrange", 0)), float(stated["rangestep"])
        needed = {name: stated[name] for name in ("posangle", "anglestep", "antspeed")}
        needed |= {"startrange": str(start_km), "rangestep": str(step_km)}
        needed["stoprange"] = str(start_km + step_km * (int(raw.attrib["bins"]) + 1))
        for name, text in needed.items():
            SubElement(written, name).text = text
        first_angles = held.findall("rayinfo[@refid='startangle']")[:1]
        SubElement(written, "slicedata", held.attrib).extend([*first_angles, raw])
    plain.append(sensor)
    return ElementTree.tostring(plain) + b"\n"


def _first_time(held: Element, length_s: float) -> np.datetime64:
    """The precise time of a slice is that of its start, or in older versions that of its end."""
    stated = np.datetime64(f"{held.attrib['date']}T{held.attrib['time']}", "ms")
    precise = np.datetime64(held.get("datetimehighaccuracy", "NaT").removesuffix("Z"), "ms")
    starts = times(precise, np.array([0, -length_s]))
    agreeing = starts[np.abs(starts - stated) / np.timedelta64(1, "s") <= _SAME_TIME_S]
    return agreeing[0] if agreeing.size else stated


def _with_rays(group: Group, volume: Element, own: Element, blobs: dict[str, bytes]) -> Group:
    """A sweep with its noise, and the middle of each ray in angle and in time."""
    held, rays = own.findall("slicedata")[0], {}
    for info in held.findall("rayinfo"):
        name, bits = info.attrib["refid"], int(info.attrib["depth"])
        if name.endswith("angle") or name == "timestamp":
            codes = np.frombuffer(blobs[info.attrib["blobid"]], f">u{bits // 8}").astype(float)
            rays[name] = codes / 1000 if name == "timestamp" else codes * 360 / 2**bits
    start = rays["startangle"]
    step_deg = np.median(wrap_deg(np.diff(start))) if start.size > 1 else 0
    moving, fixed = ("azimuth", "elevation")[:: -1 if volume.get("type") == "ele" else 1]
    found: dict[str, NDArray] = {
        moving: halfway_deg(start, rays.get("stopangle", start + step_deg)) % 360
    }
    if (steady := rays.get("startfixangle")) is not None and steady.any():
        found[fixed] = halfway_deg(steady, rays.get("stopfixangle", steady)) % 360
    if (seconds := rays.get("timestamp")) is not None and seconds[-1] > seconds[0]:
        dwell_s = float(np.ptp(seconds)) / (seconds.size - 1)
        found["time"] = times(_first_time(held, seconds[-1] + dwell_s), seconds + dwell_s / 2)
    arrays = {name: replace(group.arrays[name], load=one.copy) for name, one in found.items()}
    noise = np.array([plausible(_parameters(volume, own).get("noise_power_dbz"), -70, -5)])
    arrays["base_dbz_1km_hc"] = Array(("calibration",), (1,), {}, noise.copy)
    return replace(group, arrays={**group.arrays, **arrays})


def read_rainbow(data: bytes) -> Recording:
    volume = _header(data)
    blobs = _blobs(data, {one.attrib["blobid"] for one in volume.iter("rayinfo")})
    sensor = next(one for one in volume if one.tag in ("sensorinfo", "radarinfo"))
    plain = _for_xradar(volume, sensor) + data[data.index(_END_OF_XML) :]
    with xradar_tree("rainbow", plain, first_dim="time") as tree:
        for node in tree.children.values():
            for field in node.data_vars.values():  # xradar takes code 0 for a value
                field.attrs["_Undetect"] = 0 if "scale_factor" in field.encoding else None
        groups = tree_groups(tree)
        for number, own in enumerate(volume.findall("scan/slice")):
            path = f"/sweep_{number}"
            groups[path] = _with_rays(groups[path], volume, own, blobs)
        recording = read_cfradial(groups, "Rainbow")
    facts, held = {**sensor.attrib, **{one.tag: one.text for one in sensor}}, recording.header
    header = recorded_header(
        "Rainbow",
        [f"{kind}:{facts.get(key) or ''}" for kind, key in (("NAME", "id"), ("PLC", "name"))],
        recording.sweeps,
        (held.latitude, held.longitude, held.height_m),
        LIGHT_M_PER_US / plausible(facts.get("wavelen"), 0.003, 0.3),
        beamwidth_deg=plausible(facts.get("beamwidth"), 0.1, 5),
        dbz0=min(recording.sweeps, key=lambda sweep: sweep.cut.elevation_deg).dbz0,
    )
    scan = next(volume.iter("scan"))
    stamp = f"{scan.get('date')}T{scan.get('time')}" if scan.get("time") else None
    return replace(recording, header=header, volume_time=stamp)
