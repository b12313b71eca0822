import argparse
import sys

from benchmarks import (
    anytime,
    baskets,
    blocks,
    capacities,
    gate,
    long_runs,
    matching,
    options,
    placement,
    proof,
    quality,
    reading,
    released,
    rules,
    shapes,
    short_budgets,
    speed,
    swarm,
    waiting,
)
from benchmarks.common import Bench
from qapexp import QapError
from qapexp.opencl.devices import choose_device

SECTIONS = {
    "pso": swarm.pso,
    "own-kernel": swarm.own_kernel,
    "gate": gate.gate,
    "table1": swarm.table1,
    "scaling": swarm.scaling,
    "first-run": swarm.first_run,
    "swarm-released": swarm.against_release,
    "group-counts": swarm.group_counts,
    "tabu": speed.tabu,
    "latency": speed.latency,
    "instants": short_budgets.instants,
    "scipy": short_budgets.scipy_swap,
    "pipeline": speed.pipeline,
    "reading": reading.reading,
    "baskets": baskets.baskets,
    "hard": quality.hard,
    "extra": quality.extra,
    "planted": quality.planted,
    "sparse": quality.sparse,
    "microarrays": quality.microarrays,
    "host": quality.host,
    "qaplib": quality.qaplib,
    "anytime": anytime.anytime,
    "shapes": shapes.shapes,
    "spares": shapes.spares,
    "probes": shapes.probes,
    "matching": matching.matching,
    "faint": matching.faint,
    "relaxation": matching.relaxation,
    "large-graphs": matching.large_graphs,
    "arrangement": placement.arrangement,
    "mapping": placement.mapping,
    "growth": placement.growth,
    "generalised": capacities.generalised,
    "partitions": capacities.partitions,
    "million": capacities.million,
    "tight-rules": rules.tight,
    "many-rules": rules.many,
    "seating": rules.seating,
    "replanning": rules.replanning,
    "floors": blocks.floors,
    "rows": blocks.machine_rows,
    "large-blocks": blocks.large_blocks,
    "fronts": options.fronts,
    "alternatives": options.alternatives,
    "layers": options.layers,
    "longer": quality.longer,
    "start-up": waiting.start_up,
    "shortcuts": waiting.shortcuts,
    "waits": waiting.waits,
    "stalls": waiting.stalls,
    "released": released.released,
    "checkpoints": long_runs.checkpoints,
    "workers": long_runs.workers,
    "shared-proof": long_runs.shared_proof,
    "cooperation": long_runs.cooperation,
    "feeding": long_runs.feeding,
    "proof": proof.proof,
    "long-proofs": proof.long_proofs,
    "bounds": proof.bounds,
    "valid-bounds": proof.valid_bounds,
}


def main() -> int:
    parser = argparse.ArgumentParser(
        "scripts/benchmark", description="Exits 1 if a target is missed."
    )
    parser.add_argument("sections", nargs="*", help=f"default: all of {', '.join(SECTIONS)}")
    parser.add_argument("--device", default="auto")
    parser.add_argument("--layout", default="auto")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument(
        "--no-scipy", action="store_true", help="skip SciPy's FAQ, to halve the time"
    )
    parser.add_argument("--disguise", action="store_true", help="relabel and exchange the matrices")
    chosen = parser.parse_args()
    if unknown := set(chosen.sections) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()}")
    device = choose_device(chosen.device, chosen.layout)
    print(f"{device.name}, {device.units} units, {device.layout} layout\n{device.driver}")
    bench = Bench(device, chosen.seeds, not chosen.no_scipy, chosen.disguise)
    for name in chosen.sections or SECTIONS:
        print(f"\n## {name}", flush=True)
        SECTIONS[name](bench)
    print(f"\nMissed: {'; '.join(bench.missed)}" if bench.missed else "\nNo target missed.")
    return bool(bench.missed)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except QapError as error:
        sys.exit(f"error: {error}")
