"""A scene in each format, written from the format's description.

Wherever a format has several ways to state a thing, `pick(*ways)` chooses. Each writer gives the
files of one volume, or a DataTree.
"""

import io
import struct
import zlib
from datetime import UTC, datetime, timedelta

import h5py
import netCDF4
import numpy as np
import xarray as xr

from tests.format_files import attach
from tests.readers.scenes import FIRST_M, GATES, PLACE, STEP_M, WAVELENGTH_M, as_one, packed

RANGE_M = FIRST_M + STEP_M * np.arange(GATES)
EDGE_M = FIRST_M - STEP_M / 2


def _stamps(**times):
    return {
        f"{name}{part}": f"{time:{spelling}}"
        for name, time in times.items()
        for part, spelling in (("date", "%Y%m%d"), ("time", "%H%M%S"))
    }


def _pairs(starts, stops):
    return ",".join(f"{start}:{stop}" for start, stop in zip(starts, stops, strict=True))


def _odim_how(turn, pick):
    starts, stops = (turn.azimuth - 0.5) % 360, (turn.azimuth + 0.5) % 360
    clock = [f"{datetime.fromtimestamp(one, UTC):%H%M%S.%f}"[:10] for one in turn.seconds]
    early, late = turn.seconds - 0.02, turn.seconds + 0.02
    ways = (
        {
            "A": {"startazA": starts, "stopazA": stops},
            "start": {"startazA": starts},
            "text": {"azangles": _pairs(starts, stops)},
            "Danish": {"azangels": _pairs(starts, stops)},
        },
        {
            "A": {"startelA": turn.elevation, "stopelA": turn.elevation},
            "array": {"elangles": turn.elevation},
            "text": {"elangles": ",".join(map(str, turn.elevation))},
            "zeros": {"elangles": 0 * turn.elevation},
        },
        {
            "2.2": {"startazT": early, "stopazT": late},
            "2.4": {"startT": early, "stopT": late},
            "2.0": {"aztimes": _pairs(clock, clock)},
            "antspeed": {"antspeed": 360 / np.ptp(turn.seconds)},
            "rpm": {"rpm": 60 / np.ptp(turn.seconds)},
        },
    )
    return {name: value for way in ways for name, value in way[pick(*way)].items()}


def odim(turns, pick):
    buffer, version = io.BytesIO(), pick("V2_0", "V2_2", "V2_4")
    with h5py.File(buffer, "w") as file:
        file.attrs["Conventions"] = np.bytes_(f"ODIM_H5/{version}".encode())
        nominal = {"date": f"{turns[0].start:%Y%m%d}", "time": f"{turns[0].start:%H%M%S}"}
        attach(file, "what", {"object": "PVOL", "source": "NOD:CHIV", **nominal})
        attach(file, "where", dict(zip(("lat", "lon", "height"), PLACE, strict=True)))
        attach(file, "how", {"wavelength": WAVELENGTH_M * pick(100, 1), "beamwidth": 0.95})
        for number, scanned in enumerate(turns[:: pick(1, -1)], 1):
            turn, dataset = scanned.from_north(), file.create_group(f"dataset{number}")
            attach(dataset, "what", _stamps(start=turn.start))
            where = {"elangle": turn.fixed, "rscale": STEP_M, "a1gate": turn.seconds.argmin()}
            attach(dataset, "where", where | {"rstart": EDGE_M / (1 if version == "V2_4" else 1e3)})
            attach(dataset, "how", _odim_how(turn, pick))
            for index, (quantity, values) in enumerate(turn.fields.items(), 1):
                codes, gain, offset = packed(values)
                dataset[f"data{index}/data"] = codes
                what = {"quantity": quantity, "gain": gain, "offset": offset}
                attach(dataset, f"data{index}/what", what | {pick("undetect", "nodata"): 0.0})
    return [buffer.getvalue()]


def gamic(turns, pick):
    buffer, names = io.BytesIO(), {"DBZH": "Zh", "TH": "UH"}
    with h5py.File(buffer, "w") as file:
        attach(file, "how", {"site_name": "CHIV", "azimuth_beam": 0.95})
        attach(file, "where", dict(zip(("lat", "lon", "height"), PLACE, strict=True)))
        for number, scanned in enumerate(turns):
            turn, scan = pick(scanned, scanned.from_north()), file.create_group(f"scan{number}")
            gates = {"range_step": STEP_M / 2, "range_samples": 2, "range_start": EDGE_M}
            attach(
                scan, "how", gates | {"elevation": turn.fixed, "radar_wave_length": WAVELENGTH_M}
            )
            columns = (turn.azimuth - 0.5) % 360, (turn.azimuth + 0.5) % 360, *[turn.elevation] * 2
            scan["ray_header"] = np.rec.fromarrays(
                [*columns, (turn.seconds * 1e6).astype("i8")],
                names="azimuth_start,azimuth_stop,elevation_start,elevation_stop,timestamp",
            )
            for index, (name, values) in enumerate(turn.fields.items()):
                codes, gain, offset = packed(values)
                array = scan.create_dataset(f"moment_{index}", data=pick(codes, values))
                limits = {"dyn_range_min": offset + gain, "dyn_range_max": offset + 65535 * gain}
                array.attrs.update(limits | {"moment": names.get(name, name)})
    return [buffer.getvalue()]


def _put(group, name, dimensions, values, **attributes):
    values = np.asarray(values)
    for dimension, size in zip(dimensions.split(), values.shape, strict=True):
        if dimension not in group.dimensions:
            group.createDimension(dimension, size)
    variable = group.createVariable(name, values.dtype, dimensions.split())
    variable[...] = values
    variable.setncatts(attributes)


def _cf_rays(group, turn, pick):
    start = turn.start
    units, epoch, per_second = pick(
        (f"seconds since {start:%Y-%m-%dT%H:%M:%SZ}", start, 1),
        (f"seconds since {start + timedelta(hours=-3)} -03:00", start, 1),
        (f"ms since {start:%Y-%m-%d}", datetime(start.year, start.month, start.day), 1000),
        ("days since 1970-1-1 0:00:00 0:00", datetime(1970, 1, 1), 1 / 86400),
    )
    clock = (turn.seconds - epoch.replace(tzinfo=UTC).timestamp()) * per_second
    _put(group, name := pick("time", "real_time"), "time", clock, units=units)
    if name != "time":
        _put(group, "time", "time", np.arange(clock.size) / 100, units=units)
    units, per_degree = pick(("degrees", 1), ("radians", np.pi / 180))
    azimuth = turn.azimuth - pick(0, 360) * (turn.azimuth > 180)
    _put(group, pick("azimuth", "azimut"), "time", azimuth * per_degree, units=units)
    _put(group, "elevation", "time", turn.elevation * per_degree, units=units)


def _cf_fields(group, turn, dimensions, pick):
    names = pick(
        {}, {"DBZH": "reflectivity", "TH": "total_power"}, {"TH": "DBTH", "PHIDP": "PSIDP"}
    )
    for name, values in turn.fields.items():
        values, about = values.ravel() if dimensions == "n_points" else values, {}
        if pick("packed", "floats") == "packed":
            codes, gain, offset = packed(values)
            values = codes.view("i2")
            about = {"scale_factor": gain, "add_offset": offset, "_Unsigned": "true"}
            about["missing_value"] = np.int16(0)
        _put(group, names.get(name, name), dimensions, values, **about)


def _cf_root(format, pick):
    file = netCDF4.Dataset("scene", "w", format=format, memory=1024)
    file.setncattr(pick("instrument_name", "site_name"), "CHIV")
    for name, value in zip(("latitude", "longitude", "altitude"), PLACE, strict=True):
        _put(file, name, "", value)
    _put(file, "frequency", "frequency", [pick(5.6e9, 5.6)])
    return file


def cfradial_1(turns, pick):
    file = _cf_root(pick("NETCDF4", "NETCDF3_64BIT_OFFSET"), pick)
    rays = as_one([pick(turn, turn.from_north()) for turn in turns])
    count, sweeps = rays.seconds.size, pick(len(turns), len(turns), 1)
    ends = np.cumsum([turn.seconds.size for turn in turns], dtype="i4")[-sweeps:]
    apart = all(np.diff([turn.seconds.min() for turn in turns]) > 0)
    if sweeps == 1 and not apart:  # one sweep's rays are told apart by their times
        ends = np.cumsum([turn.seconds.size for turn in turns], dtype="i4")
    from_one, past = pick((0, 0), (1, 0), (0, 1))
    _put(file, "sweep_start_ray_index", "sweep", np.r_[0, ends[:-1]].astype("i4") + from_one)
    _put(file, "sweep_end_ray_index", "sweep", ends - 1 + from_one + past)
    _put(file, "radar_beam_width_h", "", 0.95)
    _cf_rays(file, rays, pick)
    gates = pick("m", "km", "by sweep", "by ray", "ragged")
    if gates == "by sweep":
        _put(file, "range", "sweep range", np.tile(RANGE_M, (ends.size, 1)))
    elif gates == "by ray":
        _put(file, "range", "range", RANGE_M / 2)
        _put(file, "ray_start_range", "time", np.full(count, FIRST_M))
        _put(file, "ray_gate_spacing", "time", np.full(count, STEP_M))
    else:
        units = "km" if gates == "km" else "meters"
        _put(file, "range", "range", RANGE_M / (1000 if gates == "km" else 1), units=units)
    if gates == "ragged":
        _put(file, "ray_n_gates", "time", np.full(count, GATES, "i4"))
        _put(file, "ray_start_index", "time", GATES * np.arange(count, dtype="i4"))
    _cf_fields(file, rays, "n_points" if gates == "ragged" else "time range", pick)
    return [bytes(file.close())]


def cfradial_2(turns, pick):
    file, spelling = _cf_root("NETCDF4", pick), pick("sweep_{}", "sweep_{:04d}", "scan{}x")
    _put(file.createGroup("radar_parameters"), "beam_width_h", "", 0.95)
    for number, turn in enumerate(turns):
        group = file.createGroup(spelling.format(number))
        _put(group, pick("sweep_fixed_angle", "fixed_angle"), "", turn.fixed)
        _put(group, "range", "range", RANGE_M)
        _cf_rays(group, turn, pick)
        _cf_fields(group, turn, "time range", pick)
    return [bytes(file.close())]


def datatree(turns, pick):
    root = dict(zip(("latitude", "longitude", "altitude"), PLACE, strict=True))
    root |= {"frequency": [5.6e9], "radar_beam_width_h": 0.95}
    groups, ray = (
        {"/": xr.Dataset(root, attrs={"instrument_name": "CHIV"})},
        pick("azimuth", "time"),
    )
    for number, scanned in enumerate(turns):
        turn = scanned.from_north() if ray == "azimuth" else scanned
        time = (turn.seconds * 1e9).astype("datetime64[ns]")
        by_ray = {"time": time, "azimuth": turn.azimuth, "elevation": turn.elevation}
        groups[f"sweep_{number}"] = xr.Dataset(
            {name: ((ray, "range"), values) for name, values in turn.fields.items()},
            {name: (ray, values) for name, values in by_ray.items()} | {"range": RANGE_M},
        ).assign(sweep_fixed_angle=turn.fixed)
    return xr.DataTree.from_dict(groups)


def rainbow(turns, pick):
    """A file for each moment."""
    kinds = {"DBZH": "dBZ", "TH": "dBuZ", "ZDR": "ZDR", "RHOHV": "RhoHV", "PHIDP": "PhiDP"}
    latitude, longitude, height = PLACE
    beam = f"<wavelen>{WAVELENGTH_M}</wavelen><beamwidth>0.95</beamwidth>"
    sensor = pick(
        f'<radarinfo alt="{height}" lon="{longitude}" lat="{latitude}" id="CHIV">'
        f"{beam}</radarinfo>",
        f'<sensorinfo id="CHIV" name="Hill"><lon>{longitude}</lon><lat>{latitude}</lat>'
        f"<alt>{height}</alt>{beam}</sensorinfo>",
    )
    files, edges = [], pick({"start": -0.5}, {"start": -0.5, "stop": 0.5})
    for name, kind in kinds.items():
        slices, blobs = "", []
        for turn in turns:
            rays, listed = turn.seconds.size, ""
            for edge, shift in edges.items():
                listed += (
                    f'<rayinfo refid="{edge}angle" blobid="{len(blobs)}" rays="{rays}" depth="16"/>'
                )
                blobs.append(np.rint((turn.azimuth + shift) / 360 * 65536).astype(int) % 65536)
            codes, gain, offset = packed(turn.fields[name])
            slices += (
                f"<slice><posangle>{turn.fixed}</posangle>"
                f"<antspeed>{rays / np.ptp(turn.seconds)}</antspeed>"
                f'<slicedata time="{turn.start:%H:%M:%S}" date="{turn.start:%Y-%m-%d}">{listed}'
                f'<rawdata blobid="{len(blobs)}" rays="{rays}" type="{kind}" bins="{GATES}" '
                f'min="{offset + gain}" max="{offset + 65535 * gain}" depth="16"/>'
                "</slicedata></slice>"
            )
            blobs.append(codes)
        start = turns[0].start
        text = (
            f'<volume version="5.36.5" datetime="{start:%Y-%m-%dT%H:%M:%S}" type="vol">\n'
            f'<scan name="a.vol" time="{start:%H:%M:%S}" date="{start:%Y-%m-%d}"><pargroup>'
            f"<start_range>{EDGE_M / 1000}</start_range><stoprange>200</stoprange>"
            f"<rangestep>{STEP_M / 1000}</rangestep><anglestep>1</anglestep></pargroup>"
            f"{slices}</scan>{sensor}</volume>\n<!-- END XML -->\n"
        ).encode()
        for number, blob in enumerate(blobs):
            body = (2 * blob.size).to_bytes(4, "big") + zlib.compress(
                blob.astype(">u2").tobytes(), 1
            )
            text += f'<BLOB blobid="{number}" size="{len(body)}" compression="qt">\n'.encode()
            text += body + b"\n</BLOB>\n"
        files.append(text)
    return files


def _sexagesimal(degrees):
    minutes, whole = np.modf(degrees)
    seconds, minutes = np.modf(minutes * 60)
    return int(whole), int(minutes), round(seconds * 60 * 64)


def uf(turns, pick):
    names = {"DBZH": b"DZ", "TH": b"ZT", "ZDR": b"ZD", "RHOHV": b"RH", "PHIDP": b"PH"}
    order, frame, century = pick(">", "<"), pick("i", "h", ""), pick(0, 2000)
    zone, hours = pick((b"UT", 0), (b"CS", -6))
    records = []
    for number, turn in enumerate(turns, 1):
        scales = {name: int(32000 / np.nanmax(np.abs(one))) for name, one in turn.fields.items()}
        codes = {
            name: np.nan_to_num(np.rint(one * scales[name]), nan=-32768).astype(f"{order}i2")
            for name, one in turn.fields.items()
        }
        for ray, seconds in enumerate(turn.seconds):
            at, listing, body = 49 + 2 * len(names), b"", b""
            for name, letters in names.items():
                listing += struct.pack(f"{order}2sh", letters, at)
                head = at + 19, scales[name], 2, 0, 250, GATES, 300, 61, 61, 0, 0, 343
                body += struct.pack(f"{order}12h14x", *head) + codes[name][ray].tobytes()
                at += 19 + GATES
            year, *clock = datetime.fromtimestamp(round(seconds) + 3600 * hours, UTC).timetuple()[
                :6
            ]
            angles = np.rint(64 * np.array([turn.azimuth[ray], turn.elevation[ray], turn.fixed]))
            azimuth, elevation, fixed = angles.astype(int)
            record = struct.pack(
                f"{order}2s9h8s8s13h2s5h14x4h",
                *(b"UF", at - 1, 46, 46, 46, 1, 1, ray + 1, 1, number, b"CHIV", b"Hill"),
                *(*_sexagesimal(PLACE[0]), *_sexagesimal(PLACE[1]), int(PLACE[2])),
                *(year - century, *clock, zone, azimuth, elevation, 1, fixed, 0, -32768),
                *(len(names), 1, len(names)),
            )
            size = struct.pack(order + frame, 2 * at - 2) if frame else b""
            records.append(size + record + listing + body + size)
    return [b"".join(records)]


def _iris_time(seconds, utc):
    time = datetime.fromtimestamp(int(seconds) - (0 if utc else 3 * 3600), UTC)
    clock = 3600 * time.hour + 60 * time.minute + time.second
    return struct.pack("<iH3h", clock, 2048 * utc, time.year, time.month, time.day)


def sigmet(turns, pick):
    """Two-byte fields. Theirs is a fixed scale, which cannot hold RHOHV in percent."""
    kinds = {"TH": 8, "DBZH": 9, "ZDR": 12, "RHOHV": 20, "PHIDP": 24}
    scales = {"RHOHV": (65533, 1), "PHIDP": (65534 / 360, 1)}
    head, utc, rays = bytearray(2 * 6144), pick(True, False), turns[0].seconds.size
    place = [round(deg / 360 * 2**32) for deg in PLACE[:2]]
    for at, form, *values in (
        *((0, "h", 27), (12, "h", 26), (24, "h", 15), (452, "i", 1000), (480, "i", 535)),
        *((496, "i", GATES), (6244, "12s", _iris_time(turns[0].seconds[0], utc))),
        *((6306, "16sh2i2h", b"CHIV", 180, *place, 420, 6), (6340, "h", rays), (6938, "h", 1600)),
        *((6772, "I", sum(1 << kind for kind in kinds.values())), (7408, "i", int(100 * FIRST_M))),
        *((7418, "h", GATES), (7424, "i", 25_000), (7574, "h", len(turns))),
        (7952, "I", round(0.95 / 360 * 2**32)),
    ):
        struct.pack_into("<" + form, head, at, *values)
    data = bytes(head)
    for scanned in turns:
        turn, headers = scanned.from_north(), b""
        words = np.zeros((rays, len(kinds), GATES + 8), "<u2")
        words[..., 0], words[..., 5], words[..., -1] = 32768 + 6 + GATES, GATES, 1
        angles = turn.azimuth - 0.5, turn.elevation, turn.azimuth + 0.5, turn.elevation
        words[..., 1:5] = np.rint(np.transpose(angles) / 360 * 65536)[:, None] % 65536
        words[..., 6] = np.rint(turn.seconds - int(turn.seconds.min()))[:, None]
        for index, (name, kind) in enumerate(kinds.items()):
            start, fixed = _iris_time(turn.seconds.min(), utc), round(turn.fixed / 360 * 65536)
            headers += struct.pack("<12x12s6x5h36x", start, rays, rays, fixed, 16, kind)
            gain, zero = scales.get(name, (100, 32768))
            codes = np.clip(np.rint(turn.fields[name] * gain + zero), 1, 65534)
            words[:, index, 7:-1] = np.nan_to_num(codes)
        body = headers + words.tobytes()
        for at in range(0, len(body), 6132):
            data += bytes(12) + body[at : at + 6132].ljust(6132, b"\0")
    return [data]
