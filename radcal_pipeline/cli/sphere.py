"""`radcal sphere`."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from radcal_pipeline.cli import options
from radcal_pipeline.cli.output import print_json
from radcal_pipeline.errors import UsageError
from radcal_pipeline.text import counted, printable

_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}
_Number = float | None


def _number(description: str) -> Any:
    return Option(metavar="X", help=description)


def sphere(
    beam_width_deg: Annotated[float, _number("One-way half-power beam width.")],
    pulse_width_us: Annotated[float, _number("Pulse width.")],
    csv: Annotated[
        Path | None, Argument(help="Columns Z and ZDR, or I_H, Q_H, I_V and Q_V. Up to 16 MiB.")
    ] = None,
    diameter_cm: Annotated[_Number, _number("The sphere's diameter.")] = None,
    diameter_in: Annotated[_Number, _number("Or that in inches.")] = None,
    range_km: Annotated[_Number, _number("Slant range to the sphere.")] = None,
    range_m: Annotated[_Number, _number("Or that in metres.")] = None,
    wavelength_cm: Annotated[_Number, _number("The radar's wavelength.")] = None,
    frequency_mhz: Annotated[_Number, _number("Or its frequency.")] = None,
    vertical_beam_width_deg: Annotated[_Number, _number("If the beam is not round.")] = None,
    noise_h_mw: Annotated[_Number, _number("H noise, in the unit of I^2 + Q^2.")] = None,
    noise_v_mw: Annotated[_Number, _number("V noise, likewise.")] = None,
    noise_h_dbm: Annotated[_Number, _number("Or 10 log10 of the H noise.")] = None,
    noise_v_dbm: Annotated[_Number, _number("Or 10 log10 of the V noise.")] = None,
    dbz0: Annotated[_Number, _number("Z at 1 km of a signal equal to the H noise.")] = None,
    pulses: Annotated[
        int, Option(metavar="N", min=1, help="I/Q samples in each value behind a spread.")
    ] = 1,
    decimal: Annotated[
        str | None, Option(metavar="MARK", help="`point` or `comma`, if the CSV leaves it open.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Predict Z for a metal sphere, and find the Z and ZDR biases from measurements of it."""
    from radcal_pipeline.physics.bands import LIGHT_M_PER_US
    from radcal_pipeline.sphere.biases import biases_of
    from radcal_pipeline.sphere.prediction import Setup, predict
    from radcal_pipeline.sphere.table import read_table

    metres = {"cm": 0.01, "in": 0.0254, "km": 1000.0, "m": 1.0}
    diameter, unit = _one_of(diameter_cm=diameter_cm, diameter_in=diameter_in)
    distance, range_unit = _one_of(range_km=range_km, range_m=range_m)
    wave, wave_unit = _one_of(wavelength_cm=wavelength_cm, frequency_mhz=frequency_mhz)
    setup = Setup(
        diameter * metres[unit],
        distance * metres[range_unit],
        LIGHT_M_PER_US / wave if wave_unit == "mhz" else wave * metres[wave_unit],
        beam_width_deg,
        beam_width_deg if vertical_beam_width_deg is None else vertical_beam_width_deg,
        pulse_width_us,
    )
    given = _constants({"h": (noise_h_mw, noise_h_dbm), "v": (noise_v_mw, noise_v_dbm)}, dbz0)
    if decimal is not None and decimal.lower() not in _MARKS:
        raise UsageError(f"--decimal is `point` or `comma`, not {decimal!r}")
    if csv is None and given:
        raise UsageError("noise and dBZ0 are for I/Q samples; name the CSV that holds them")

    predicted = asdict(predict(setup))
    found = {"setup": asdict(setup), "predicted": predicted, "z": None, "zdr": None}
    notes = list(predicted.pop("notes"))
    if csv is not None:
        table = read_table(csv.expanduser(), _MARKS.get((decimal or "").lower()))
        found |= asdict(biases_of(table, predicted["z_dbz"], setup.range_m / 1000, given, pulses))
        notes += found.pop("notes") or ()
    offer = _as_reference(found)
    if as_json:
        print_json(found | {"notes": notes, "reference": offer})
    else:
        print("\n".join([*_lines(found), *(printable(f"note: {note}") for note in notes)]))
        if offer:
            print(f"To let a store use this, fill in the capitals:\n  {offer}")


def _as_reference(found: dict[str, Any]) -> str | None:
    """The command that enters it. A sphere off the beam's axis errs the same way in every value."""
    from radcal_pipeline.assess.calibrations import ASSUMED_ERROR_DB

    flags = []
    for name, least in (("zdr", ASSUMED_ERROR_DB["zdr_bias"]), ("z", ASSUMED_ERROR_DB["z_bias"])):
        if bias := found[name]:
            error = math.hypot(least, (bias["spread_db"] or 0) / math.sqrt(bias["count"]))
            flags.append(f"--{name} {bias['bias_db']:z.2f} --{name}-error {error:.2f}")
    return f"radcal reference SITE DATE --store STORE {' '.join(flags)}" if flags else None


def _one_of(**spellings: float | None) -> tuple[float, str]:
    """The one value given for a quantity, and the unit that ends its option's name."""
    flags = {f"--{name.replace('_', '-')}": value for name, value in spellings.items()}
    given = [(flag, value) for flag, value in flags.items() if value is not None]
    if len(given) != 1:
        raise UsageError(f"give {' or '.join(flags)}{', not both' if given else ''}")
    flag, value = given[0]
    if not math.isfinite(value) or (value <= 0 and not flag.endswith("dbm")):
        raise UsageError(f"{flag} cannot be {value:g}")
    return value, flag.rpartition("-")[2]


def _constants(noises: dict[str, tuple[_Number, _Number]], dbz0: _Number) -> dict[str, float]:
    given = {}
    for channel, (mw, dbm) in noises.items():
        if (mw, dbm) != (None, None):
            name = f"noise_{channel}"
            value, unit = _one_of(**{f"{name}_mw": mw, f"{name}_dbm": dbm})
            if unit == "dbm" and abs(value) > 200:
                raise UsageError(f"--noise-{channel}-dbm cannot be {value:g}")
            given[name] = 10 ** (value / 10) if unit == "dbm" else value
    if dbz0 is not None:
        if not abs(dbz0) < 100:
            raise UsageError(f"--dbz0 cannot be {dbz0:g}")
        given["dbz0"] = dbz0
    return given


def _lines(found: dict[str, Any]) -> list[str]:
    lines = [
        "Predicted Z: {z_dbz:.2f} dBZ (optical {optical_dbz:.2f}, Mie {mie_db:+.2f}, "
        "Probert-Jones {probert_jones_db:+.2f}); ZDR: 0 dB".format(**found["predicted"])
    ]
    for name, unit in (("z", "dBZ"), ("zdr", "dB")):
        if bias := found[name]:
            spread = "one value, so no spread"
            if bias["spread_db"] is not None:
                spread = f"spread {bias['spread_db']:.2f} dB over {counted(bias['count'], 'value')}"
            lines.append(
                f"{name.upper()} bias, measured minus true: {bias['bias_db']:+.2f} dB "
                f"(measured {bias['measured']:.2f} {unit}; {spread})"
            )
    return lines
