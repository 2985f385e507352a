"""Parquet files."""

import io

from monitor.errors import SuspectFeedError
from monitor.feeds.formats.limits import check_row_count, check_unpacked_size
from monitor.feeds.table import Table, table_from
from monitor.settings.sources import TableSettings

# The least that a value takes once it is read.
_BYTES_A_VALUE = 4


def read_parquet(data: bytes, settings: TableSettings) -> Table:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        check_row_count(file.metadata.num_rows, settings)
        check_unpacked_size(file.metadata.num_rows * file.metadata.num_columns * _BYTES_A_VALUE, settings)
        frame = file.read().to_pandas(ignore_metadata=True)
    except (pyarrow.ArrowException, OSError):
        raise SuspectFeedError("the Parquet file is damaged or cut off. Fetch it again.") from None
    return table_from(frame, list(frame.columns), 1)
