"""`radcal correct`."""

import os
from collections import Counter
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from radcal_pipeline.cli import options
from radcal_pipeline.cli.output import print_json
from radcal_pipeline.cli.progress import progress_bar, stoppable
from radcal_pipeline.correction.request import LOOKBACK_DAYS, MAX_AGE_DAYS, Request
from radcal_pipeline.text import printable

if TYPE_CHECKING:
    from radcal_pipeline.correction.batch import Batch


def correct(
    files: Annotated[
        list[str], Argument(metavar="FILE...", help="Volumes or folders of them: paths or URLs.")
    ],
    out: Annotated[
        str, Option(metavar="PATH", help="The CfRadial file to write, or a folder for a batch.")
    ],
    store: Annotated[
        str | None, Option(metavar="URL", help="The store whose Z, ZDR and azimuth biases apply.")
    ] = None,
    site: Annotated[
        str | None, Option(metavar="NAME", help="The site in the store. [default: the file's]")
    ] = None,
    lookback_days: Annotated[
        int, Option(metavar="N", help="How far back to look when the day has no value.")
    ] = LOOKBACK_DAYS,
    max_age_days: Annotated[
        int, Option(metavar="N", help="A bias whose absolute evidence is older is not applied.")
    ] = MAX_AGE_DAYS,
    attenuation: Annotated[
        str | None, Option(metavar="HOW", help="Add back loss in rain: `linear` or `zphi`.")
    ] = None,
    blockage: Annotated[
        bool, Option("--blockage", help="Find partly blocked sectors, and restore Z in them.")
    ] = False,
    sectors: Annotated[
        list[str] | None,
        Option(metavar="A-B,C-D", help="Restore Z only in these true azimuths, clockwise."),
    ] = None,
    obstacle_km: Annotated[float, Option(metavar="X", help="Range at which blockage begins.")] = 0,
    ceiling_km: Annotated[
        float | None,
        Option(
            metavar="X",
            help="Top of the rain above the antenna. [default: under the store's melting layer]",
        ),
    ] = None,
    band: Annotated[str | None, Option(metavar="S|C|X", help="[default: the file's]")] = None,
    alpha_db_per_deg: Annotated[
        float | None, Option(metavar="X", help="Loss of Z by PHIDP. [default: the band's]")
    ] = None,
    beta_db_per_deg: Annotated[
        float | None, Option(metavar="X", help="Loss of ZDR by PHIDP. [default: the band's]")
    ] = None,
    skip_existing: Annotated[
        bool, Option("--skip-existing", help="Leave a file whose output is there already.")
    ] = False,
    skip_weak: Annotated[
        bool, Option("--skip-weak", help="Leave a bias that is doubtful, or not significant.")
    ] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Remove the measured biases from volumes, and write them as CfRadial.

    Several files or a folder are a batch, which runs on Dask and goes on past a bad file.
    """
    request = Request.of(locals())
    with stoppable("Finished files are whole; add --skip-existing to resume."):
        from radcal_pipeline.correction import batch, outputs
        from radcal_pipeline.correction.apply import settings_for
        from radcal_pipeline.pipeline.cluster.executor import Executor
        from radcal_pipeline.store.opening import Store

        many = outputs.is_batch(files, out)
        if many:
            plan = outputs.plan_batch(files, out)
        else:
            plan = outputs.Plan({files[0]: outputs.output_path(out, files[0])}, [])
        if workers is None and not scheduler and len(plan.outputs) < max(os.cpu_count() or 1, 2):
            workers = 0 if len(plan.outputs) == 1 else len(plan.outputs)
        opened = None if store is None else Store(store)
        if opened:
            opened.warn_if_outdated()
        url = opened.files.location.url if opened else None
        job = batch.Job(url, request, settings_for(opened, config), workers == 0 or not many)
        executor = Executor(workers, scheduler)
        if not many:
            path = plan.outputs[files[0]]
            if skip_existing and path.exists():
                _print_file({"out": str(path), "skipped": True}, out, as_json)
            else:
                _print_file(batch.correct_file((job, files[0], path)), out, as_json)
            return
        try:
            with executor, progress_bar("files") as progress:
                result = batch.correct_files(job, plan, executor.map, progress, skip_existing)
        finally:
            batch.clean_up(job, plan)
    _print_batch(result, out, as_json)
    raise Exit(result.exit_status)


def _changed(written: dict[str, Any]) -> bool:
    return any(step["applied"] for step in written["corrections"].values())


def _print_file(written: dict[str, Any], out: str, as_json: bool) -> None:
    from radcal_pipeline.correction.record import lines

    if as_json:
        print_json(written)
    elif "skipped" in written:
        print(printable(f"Left {out}, which is there already."))
    else:
        said = [*(f"note: {note}" for note in written["notes"])]
        said += lines(written["corrections"].items())
        said.append(f"Wrote {out}{'' if _changed(written) else ', with nothing corrected'}.")
        print("\n".join(map(printable, said)))


def _print_batch(batch: "Batch", out: str, as_json: bool) -> None:
    if as_json:
        print_json(
            {
                "written": [{"file": name} | one for name, one in sorted(batch.written.items())],
                "skipped": batch.skipped,
                "rejected": dict(sorted(batch.rejected.items())),
                "deferred": dict(sorted(batch.deferred.items())),
                "missing": batch.missing,
            }
        )
        return
    written = batch.written.values()
    unchanged = sum(not _changed(one) for one in written)
    print(
        printable(f"Wrote {len(written):,} file{'' if len(written) == 1 else 's'} to {out}")
        + (f", {unchanged:,} with nothing corrected" if unchanged else "")
        + (f"; {len(batch.skipped):,} there already." if batch.skipped else ".")
    )
    steps = [step for one in written for step in one["corrections"].items()]
    for name in dict.fromkeys(name for name, _ in steps):
        tried = [step for each, step in steps if each == name]
        left = Counter(step["message"] for step in tried if not step["applied"])
        weak = sum(bool(step.get("weak")) for step in tried)
        line = f"  {name}: applied to {len(tried) - left.total():,}"
        line += f", {weak:,} from a weak estimate" if weak else ""
        for why, count in left.most_common(1):
            example = why.replace(":", ", for example:", 1) if count < left.total() else why
            line += f"; {left.total():,} {example}"
        print(printable(line))
    failures = {
        "Not found": batch.missing,
        "Rejected": [f"{name}: {cause}" for name, cause in sorted(batch.rejected.items())],
        "Left for a rerun": [f"{name}: {cause}" for name, cause in sorted(batch.deferred.items())],
    }
    for title, causes in failures.items():
        if causes:
            print(f"\n{title} ({len(causes):,}):")
            print("\n".join(printable(f"  {cause}") for cause in causes))
