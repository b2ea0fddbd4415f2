"""A Parquet file as a `Table`."""

import io

from selmix.core import limits
from selmix.core.errors import located
from selmix.io.datafile import DataFile
from selmix.io.libraries import optional, parsing
from selmix.io.table import Table


def read_parquet(data: bytes, file: DataFile) -> Table:
    with located(file.name):
        parquet = optional("pyarrow.parquet", "parquet")
    with parsing(file.name, "a Parquet file"):
        stored = parquet.ParquetFile(io.BytesIO(data))
        about = stored.metadata
        limits.check_shape(about.num_rows, about.num_columns, file.name)
        size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        limits.UNPACKED_BYTES.check(size, file.name)
        # As floats, long ids would lose their last digits.
        frame = stored.read(use_threads=False).to_pandas(integer_object_nulls=True, use_threads=False)
    return Table.of_records(frame, file.name)
