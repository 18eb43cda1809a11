"""More workers, slower requests and more volumes, with `--methods core`."""

import time

import s3fs

from benchmarks.measuring import LARGE, ROUNDS, SMALL, archive, heading, over_rounds, row, run_cost
from tests.faults.proxy import proxy_before
from tests.services import moto_server

FEW, MANY = 20, 200
DELAY_S = 0.05
CORE = ("--methods", "core")


def added_wall_s(few, many, scratch, workers, **environment):
    options = (*CORE, "--workers", workers)
    short, long = (run_cost(source, scratch, *options, **environment) for source in (few, many))
    return long.wall_s - short.wall_s


def main(scratch):
    few, many = (archive(scratch / str(count), [SMALL], count) for count in (FEW, MANY))
    heading("Measure", "Result")
    short, long = (
        run_cost(source, scratch, *CORE, "--workers", 1, watch_memory=True)
        for source in (few, many)
    )
    row(f"Time of {MANY} volumes over {FEW}", long.wall_s / short.wall_s)
    row(
        f"Largest process, MB: {FEW} and {MANY} volumes",
        f"{short.peak_mb:.0f} and {long.peak_mb:.0f}",
    )
    gains = (
        added_wall_s(few, many, scratch, 1) / added_wall_s(few, many, scratch, 2)
        for _ in range(ROUNDS)
    )
    row("Throughput of two workers over one", over_rounds(gains))
    heavy = run_cost(
        archive(scratch / "large", [LARGE], 10), scratch, "--workers", 1, watch_memory=True
    )
    row("Largest process, MB: 16 MB volumes, all methods", f"{heavy.peak_mb:.0f}")

    with moto_server() as endpoint, proxy_before(endpoint) as proxy:
        filesystem = s3fs.S3FileSystem(endpoint_url=endpoint)
        filesystem.mkdir("bench")
        for folder in (few, many):
            for path in folder.rglob("*_V06"):
                filesystem.pipe_file(f"bench/{path.relative_to(scratch)}", path.read_bytes())
        sources = [f"s3://bench/{folder.name}" for folder in (few, many)]

        def delayed_s(delay_s):
            proxy.rule = lambda method, path: time.sleep(delay_s)
            return added_wall_s(*sources, scratch, 1, RADCAL_SOURCE_ENDPOINT_URL=proxy.url)

        shares = (delayed_s(0) / delayed_s(DELAY_S) for _ in range(ROUNDS))
        row("Throughput from S3 with 50 ms a request over none", over_rounds(shares))
