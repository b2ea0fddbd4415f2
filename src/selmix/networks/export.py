"""Networks as files that other tools read."""

from collections.abc import Sequence
from pathlib import Path
from xml.sax.saxutils import escape

import pandas as pd

from selmix.core.arrays import Ints
from selmix.core.control_characters import spelled_out_distinctly
from selmix.core.errors import SelmixError
from selmix.core.labels import Labels
from selmix.io.libraries import optional as optional
from selmix.io.text import PathLike
from selmix.io.writing import replacing, safe_cell

_CHUNK = 100_000


def write_tables(tables: Sequence[tuple[pd.DataFrame, PathLike]]) -> None:
    if len({Path(path).resolve() for _, path in tables}) < len(tables):
        raise SelmixError("The edges and the nodes need a file each. Give two different paths.")
    for _, path in tables:
        if Path(path).suffix.lower() == ".parquet":
            optional("pyarrow", "parquet")
        elif Path(path).suffix.lower() != ".csv":
            raise SelmixError(f"The format of {Path(path).name} is unknown. End its name in .csv or .parquet.")
    for frame, path in tables:
        with replacing(path) as handle:
            if Path(path).suffix.lower() == ".parquet":
                frame.to_parquet(handle, index=False)
            else:
                texts = {name: frame[name].map(safe_cell) for name in frame.select_dtypes(exclude="number")}
                frame.assign(**texts).to_csv(handle, index=False, lineterminator="\n")


def write_graphml(edges: Ints, numbers: Ints, codes: Ints, labels: Labels, path: PathLike) -> None:
    """Written piece by piece, since a graph library would need gigabytes to hold millions of people."""
    names = [escape(spelled_out_distinctly(name)) for name in labels]
    with replacing(path) as handle:
        handle.write(
            b'<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
            b'<key id="group" for="node" attr.name="group" attr.type="string"/>\n<graph edgedefault="undirected">\n'
        )
        for start in range(0, len(codes), _CHUNK):
            people = zip(numbers[start : start + _CHUNK].tolist(), codes[start : start + _CHUNK].tolist(), strict=True)
            handle.write(
                "".join(f'<node id="{k}"><data key="group">{names[g]}</data></node>\n' for k, g in people).encode()
            )
        for start in range(0, len(edges), _CHUNK):
            handle.write(
                "".join(
                    f'<edge source="{u}" target="{v}"/>\n' for u, v in edges[start : start + _CHUNK].tolist()
                ).encode()
            )
        handle.write(b"</graph>\n</graphml>\n")
