"""`devices` and `instances`."""

import argparse
import fnmatch

from qapexp.opencl.devices import Device, fault_of, list_devices, sequential_device
from qapexp.reading import qaplib
from qapexp.report.tables import Table
from qapexp.solvers.device_trial import auto_devices


def devices(argv: list[str]) -> int:
    argparse.ArgumentParser(
        "qapexp devices", description="List the devices that can run solvers."
    ).parse_args(argv)
    found, chosen = list_devices(), auto_devices("auto")  # which warns if it has to fall back
    uses = [""] if len(chosen) == 1 else [", for pso and timed runs", ", for other runs"]
    marks = {each.handle: f"device=auto{use}" for each, use in zip(chosen, uses, strict=True)}

    def note(device: Device) -> str:
        if device.handle in marks:
            return marks[device.handle]
        return fault_of(device) or ("emulator" if device.emulated else "")

    rows = [
        [
            index,
            "integrated gpu" if d.kind == "gpu" and d.integrated else d.kind,
            d.name,
            d.units,
            d.memory / 2**30,
            d.driver,
            note(d),
        ]
        for index, d in [*enumerate(found), (None, sequential_device())]
    ]
    columns = {
        "index": "d",
        "type": "",
        "name": "",
        "units": "d",
        "GiB": ".1f",
        "driver": "",
        "note": "",
    }
    print(Table("", columns, rows).text())
    print("\nChoose with device=cpu, gpu or sequential, or device.name=INDEX or part of a name.")
    return 0


def instances(argv: list[str]) -> int:
    parser = argparse.ArgumentParser("qapexp instances", description="List the QAPLIB catalogue.")
    parser.add_argument("pattern", nargs="?", default="*", help="such as 'tai*b'")
    pattern = parser.parse_args(argv).pattern

    def source(name: str) -> str:
        if name in qaplib.GENERATED:
            return "built in"
        missing = "needs QAPEXP_DATA" if name in qaplib.NOT_IN_WHEEL else "fetched at first use"
        return "on disk" if qaplib.local_file(name) else missing

    rows = [
        [name, entry.n, entry.best_known, "optimal" if entry.optimal else "", source(name)]
        for name, entry in qaplib.catalogue().items()
        if fnmatch.fnmatch(name, pattern)
    ]
    print(
        Table(
            "", {"instance": "", "n": "d", "best known": "d", "proven": "", "data": ""}, rows
        ).text()
    )
    print("\nQAPLIB: Burkard, Karisch and Rendl, Journal of Global Optimization 10 (1997).")
    return 0
