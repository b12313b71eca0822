"""What Open MPI's monitoring component writes: the bytes that each rank sent to each other.

A line has a class, two ranks, `N bytes` and `M msgs sent`. E is the program's own messages, and I
those inside collectives. S and R are one-sided: what a rank put, and what it got. The section on
collectives, class C, usually counts the same bytes again. But collectives through shared memory
send no messages, and then only C has them.
"""

import itertools
import re

from qapexp.problem.matrix import MAX_SPARSE_SIZE, check_size
from qapexp.reading.formats.common import Document, Edges
from qapexp.reading.graphs.graph import Graph

BANNER = r"(?:[ \t]*(?:#.*)?\n)*\s*[EISRC]\s+\d+\s+\d+\s+\d+ bytes|\s*# POINT TO POINT"
_TRAFFIC = re.compile(r"([EISRC])\s+(\d+)\s+(\d+)\s+(\d+)\s+bytes\s+\d+\s+msgs sent(\s+[\d,]+)?")
_COMMUNICATOR = re.compile(r"D\s.*procs:\s*([\d,\s]*)")
_SUMMARY = re.compile(r"(O2A|A2O|A2A)\s+\d+\s+\d+\s+bytes\s+\d+\s+msgs sent")


def read(document: Document) -> Graph:
    edges, ranks, writers = Edges(document), {0}, set()
    classes: dict[str, list[tuple[int, int, int]]] = {kind: [] for kind in "EISRC"}
    for number, line in document.lines("#"):
        if traffic := _TRAFFIC.fullmatch(line):
            rank, peer, size = (document.count(number, traffic[k]) for k in (2, 3, 4))
            ranks |= {rank, peer}
            writers.add(rank)
            classes[traffic[1]].append(
                (peer, rank, size) if traffic[1] == "R" else (rank, peer, size)
            )
        elif members := _COMMUNICATOR.fullmatch(line):
            ranks.update(document.count(number, each) for each in re.findall(r"\d+", members[1]))
        elif not _SUMMARY.fullmatch(line):
            raise document.unexpected(number, line, "a line such as `E 0 1 90 bytes 2 msgs sent`")
    del classes[_repeated_class(document, classes)]
    for message in itertools.chain(*classes.values()):
        edges.add(*message, directed=True)
    if not len(edges):
        raise document.fault(None, "it has no messages between two ranks")
    check_size(n := max(ranks) + 1, document.origin, MAX_SPARSE_SIZE)
    if len(writers) == 1 and n > 2:
        document.note("it has one rank's messages only. Join all ranks' .prof files with `cat`.")
    return edges.graph(tuple(map(str, range(n))))


def _repeated_class(document: Document, classes: dict[str, list[tuple[int, int, int]]]) -> str:
    """Return which of C and I to leave out. Without lines of I, E has the inner messages too."""
    sizes = {kind: sum(size for *_, size in lines) for kind, lines in classes.items()}
    if sizes["C"] > 2 * (sizes["I"] if classes["I"] else sizes["E"]):
        document.note(
            f"class C has {sizes['C']:,} bytes and class I only {sizes['I']:,}, so the collectives "
            "bypassed the messages. C was counted instead of I."
        )
        return "I"
    if count := len(classes["C"]):
        document.note(f"{count:,} line(s) of class C were left out, as E and I count them too.")
    return "C"
