"""Networks as files that other tools read."""

from collections.abc import Iterator
from pathlib import Path
from xml.sax.saxutils import escape

import pandas as pd

from selmix.core.arrays import Ints
from selmix.core.control_characters import spelled_out_distinctly
from selmix.core.errors import SelmixError
from selmix.core.labels import Labels
from selmix.io.datafile import PathLike
from selmix.io.libraries import optional
from selmix.io.writing import replacing, safe_cell
from selmix.networks.ids import Ids

_CHUNK = 100_000
_GRAPHML_START = (
    b'<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    b'<key id="group" for="node" attr.name="group" attr.type="string"/>\n<graph edgedefault="undirected">\n'
)
_GRAPHML_END = b"</graph>\n</graphml>\n"


def write_tables(ties: pd.DataFrame, ties_path: PathLike, people: pd.DataFrame, people_path: PathLike) -> None:
    """Both paths are checked before either file is written."""
    if Path(ties_path).resolve() == Path(people_path).resolve():
        raise SelmixError("The edges and the nodes need a file each. Give two different paths.")
    _check_format(Path(ties_path))
    _check_format(Path(people_path))
    _write_table(ties, ties_path)
    _write_table(people, people_path)


def _check_format(path: Path) -> None:
    if path.suffix.lower() == ".parquet":
        optional("pyarrow", "parquet")
    elif path.suffix.lower() != ".csv":
        raise SelmixError(f"The format of {path.name} is unknown. End its name in .csv or .parquet.")


def _write_table(frame: pd.DataFrame, path: PathLike) -> None:
    with replacing(path) as handle:
        if Path(path).suffix.lower() == ".parquet":
            frame.to_parquet(handle, index=False)
        else:
            texts = {name: frame[name].map(safe_cell) for name in frame.select_dtypes(exclude="number")}
            frame.assign(**texts).to_csv(handle, index=False, lineterminator="\n")


def write_graphml(edges: Ids, ids: Ids, codes: Ints, labels: Labels, path: PathLike) -> None:
    """Written piece by piece, since a graph library would need gigabytes to hold millions of people.

    `edges` holds pairs of ids, and the ids are already fit for XML.
    """
    names = [escape(spelled_out_distinctly(name)) for name in labels]
    with replacing(path) as handle:
        handle.write(_GRAPHML_START)
        for chunk in _chunks(len(ids)):
            people = zip(ids[chunk].tolist(), codes[chunk].tolist(), strict=True)
            lines = [f'<node id="{person}"><data key="group">{names[g]}</data></node>\n' for person, g in people]
            handle.write("".join(lines).encode())
        for chunk in _chunks(len(edges)):
            lines = [f'<edge source="{u}" target="{v}"/>\n' for u, v in edges[chunk].tolist()]
            handle.write("".join(lines).encode())
        handle.write(_GRAPHML_END)


def _chunks(length: int) -> Iterator[slice]:
    return (slice(start, start + _CHUNK) for start in range(0, length, _CHUNK))
