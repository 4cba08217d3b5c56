"""VTK's XML format for surfaces and points, .vtp, written without VTK."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

_TYPES = {"f": ("Float32", "<f4"), "i": ("Int32", "<i4"), "u": ("UInt8", "u1")}


def polydata(
    points: NDArray,
    cells: NDArray,
    at_points: Mapping[str, NDArray],
    at_cells: Mapping[str, NDArray],
) -> bytes:
    """A file of triangles [cell, 3] or of single points [cell, 1], with values at either."""
    blocks: list[bytes] = []

    def element(tag: str, arrays: Mapping[str, NDArray], attributes: str = "") -> str:
        lines = [f"<{tag}{attributes}>"]
        for name, values in arrays.items():
            kind, dtype = _TYPES[values.dtype.kind]
            lines.append(
                f'<DataArray type="{kind}" Name="{name}" format="appended" '
                f'NumberOfComponents="{3 if values.ndim > 1 else 1}" '
                f'offset="{sum(map(len, blocks))}"/>'
            )
            data = values.astype(dtype, copy=False).tobytes()
            blocks.extend([len(data).to_bytes(8, "little"), data])
        return "\n".join([*lines, f"</{tag}>"])

    def shown(arrays: Mapping[str, NDArray]) -> str:
        return f' Scalars="{next(iter(arrays))}"' if arrays else ""

    kind = "Polys" if cells.shape[1] == 3 else "Verts"
    ends = cells.shape[1] * np.arange(1, len(cells) + 1, dtype=np.int32)
    head = [
        '<?xml version="1.0"?>',
        '<VTKFile type="PolyData" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f'<PolyData><Piece NumberOfPoints="{len(points)}" NumberOf{kind}="{len(cells)}">',
        element("PointData", at_points, shown(at_points)),
        element("CellData", at_cells, shown(at_cells)),
        element("Points", {"Points": points}),
        element(kind, {"connectivity": cells.ravel(), "offsets": ends}),
        "</Piece></PolyData>",
        '<AppendedData encoding="raw">_',
    ]
    return b"".join(["\n".join(head).encode(), *blocks, b"\n</AppendedData></VTKFile>\n"])
