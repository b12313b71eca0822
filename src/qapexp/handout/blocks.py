"""A floor plan or rows as a table, and as a drawing for a CAD program."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.blocks.base import COLUMNS, BlockProblem
from qapexp.problem.blocks.floor import FloorProblem
from qapexp.problem.blocks.obstacles import as_corners
from qapexp.problem.blocks.rows import RowProblem

Array = np.ndarray
_LAYERS = {"FLOOR": 7, "BLOCKS": 5, "PLACED": 8, "BLOCKED": 1, "NAMES": 7}  # with their colours


def block_columns(
    problem: BlockProblem, blocks: Array, initial: Array | None
) -> dict[str, Sequence[Any]]:
    """Return the columns that follow the names. They can be read back as `initial`."""
    columns: dict[str, Sequence[Any]] = dict(zip(COLUMNS, blocks.T.tolist(), strict=True))
    if isinstance(problem, RowProblem):
        rows = (problem.rows_of(blocks) + 1).tolist()
        columns = {"row": rows, "left": columns["left"], "length": columns["width"]}
    elif isinstance(problem, FloorProblem):
        columns["area"] = problem.areas.tolist()
    if initial is not None:
        steps = np.abs(problem.centres(blocks) - problem.centres(initial))
        columns["shifted by"] = problem.length(*steps.T).round(9).tolist()
    return columns


def as_dxf(problem: BlockProblem, blocks: Array) -> str:
    """Return closed outlines and names in the problem's own units, on a layer for each kind."""
    try:
        import ezdxf.filemanagement
    except ImportError:
        raise QapError("Saving as DXF needs ezdxf: pip install ezdxf") from None
    document: Any = ezdxf.filemanagement.new(units=0)
    space, floor = document.modelspace(), problem if isinstance(problem, FloorProblem) else None
    for layer, colour in _LAYERS.items():
        document.layers.add(layer, color=colour)

    def outline(rectangles: Array, layer: str) -> None:
        for left, bottom, right, top in as_corners(rectangles).tolist():
            corners = [(left, bottom), (right, bottom), (right, top), (left, top)]
            if (left, bottom) == (right, top):
                space.add_point(corners[0], dxfattribs={"layer": layer})
            else:
                space.add_lwpolyline(corners, close=True, dxfattribs={"layer": layer})

    outline(blocks[floor.movable] if floor else blocks, "BLOCKS")
    if floor:
        outline(np.array([[0, 0, *floor.floor]]), "FLOOR")
        outline(blocks[list(floor.placed)], "PLACED")
        outline(floor.blocked, "BLOCKED")
    usual = float(np.median(blocks[:, 2:].min(axis=1))) / 6 or 1.0
    for name, (left, bottom, width, height) in zip(
        problem.names()[0], blocks.tolist(), strict=True
    ):
        size = min(usual, width / (len(name) + 1) or usual)
        text = space.add_mtext(" ".join(name.split()), {"layer": "NAMES", "char_height": size})
        text.set_location((left + width / 2, bottom + height / 2), attachment_point=5)
    document.write(stream := io.StringIO())
    return stream.getvalue()
