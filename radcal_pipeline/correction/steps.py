"""Decide what to do to a volume, and record it."""

from datetime import datetime

from radcal_pipeline.assess.tolerances import Tolerances
from radcal_pipeline.correction.evidence import BIASES, Evidence
from radcal_pipeline.correction.propagation import POWERS, Rain, remove_attenuation, remove_blockage
from radcal_pipeline.correction.record import Step, corrections_of, left_alone, write_record
from radcal_pipeline.correction.request import Request, known_band
from radcal_pipeline.correction.subject import Subject
from radcal_pipeline.errors import UsageError
from radcal_pipeline.readers.fields import find_fields
from radcal_pipeline.readers.settings import ReaderSettings
from radcal_pipeline.readers.sites import site_name
from radcal_pipeline.settings import Config, Settings
from radcal_pipeline.store.identifiers import site_in_store
from radcal_pipeline.store.opening import Store

_MOMENTS = {"z_bias": POWERS, "zdr_bias": ("ZDR",)}
# Blockage goes first: it leaves the shape of each ray, and so its attenuation, as it was.
_IN_RAIN = {"blockage": remove_blockage, "attenuation": remove_attenuation}


def settings_for(store: Store | None, config: Config | None) -> Settings:
    """Those given, or else the store's own, which name the fields as they were when measured."""
    if config is None:
        return Settings.of(store.manifest.settings if store else {})
    return Settings.of(config)


def take_steps(subject: Subject, store: Store | None, request: Request, settings: Settings) -> None:
    """No step is taken twice. If that leaves none to take, it raises `UsageError`."""
    reader = settings[ReaderSettings]
    names = find_fields(subject, reader.fields)
    header, evidence = subject.header, None
    if store:
        site = site_name(request.site) or site_in_store(store.files, header)
        evidence = Evidence(store, site, _time(subject))
    earlier = {name: step for name, step in corrections_of(subject).items() if step["applied"]}

    in_rain = [name for name in _IN_RAIN if getattr(request, name) and name not in earlier]
    if in_rain:
        if "PHIDP" not in names or not names.keys() & set(POWERS):
            raise UsageError(f"{in_rain[0]} needs Z and PHIDP, and the volume lacks one")
        band = request.band or header.band or reader.band or (evidence.band if evidence else None)
        rain = Rain(subject, names, known_band(band), _ceiling_km(request, evidence, in_rain[0]))

    steps = {}
    for name in BIASES:
        if evidence and name not in earlier:
            step = evidence.bias(name, request, settings[Tolerances])
            steps[name] = _remove_bias(subject, names, name, step)
    for name in in_rain:
        steps[name] = _IN_RAIN[name](rain, request)
    if earlier and not any(step["applied"] for step in steps.values()):
        raise UsageError(
            f"the volume is already corrected for {', '.join(earlier)}, and there is nothing to "
            "add; to correct it afresh, start from the original"
        )
    write_record(subject, earlier, steps)


def _time(subject: Subject) -> datetime:
    if isinstance(time := subject.header.time.astype("datetime64[ms]").item(), datetime):
        return time
    raise UsageError("the volume has no usable time, so no day's bias can be chosen")


def _ceiling_km(request: Request, evidence: Evidence | None, step: str) -> float:
    if request.ceiling_km is not None:
        return request.ceiling_km
    if evidence is None:
        cause = "no store was given"
    elif (ceiling_km := evidence.ceiling_km()) is None:
        cause = "the store has no melting layer for this site and day, so the echo may be snow"
    elif ceiling_km <= 0:
        cause = "the store's melting layer is almost at the ground"
    else:
        return ceiling_km
    raise UsageError(
        f"{step} holds only in rain, and {cause}; give --ceiling-km, the top of the rain above "
        "the antenna"
    )


def _remove_bias(subject: Subject, names: dict[str, str], name: str, step: Step) -> Step:
    if name not in _MOMENTS:
        if not step["applied"]:
            return step
        subject.turn(step["amount"], name)
        return step | {"fields": ["azimuth"]}
    fields = [names[moment] for moment in _MOMENTS[name] if moment in names]
    if not fields:
        return left_alone(f"the volume has no field known as {_MOMENTS[name][0]}")
    if not step["applied"]:
        return step
    for field in fields:
        subject.subtract(field, step["amount"], name)
    return step | {"fields": fields}
