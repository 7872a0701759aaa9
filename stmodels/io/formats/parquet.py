"""Parquet and GeoParquet files."""

import io

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from stmodels.io.common.limits import check_limit
from stmodels.io.formats.damage import refusing_damage
from stmodels.io.formats.files import File


def is_parquet(file: File) -> bool:
    return file.content.startswith(b"PAR1")


def read_parquet(file: File) -> pd.DataFrame:
    """A DataFrame, or a GeoDataFrame if the file is GeoParquet."""
    with refusing_damage(f"{file.name} is not a whole Parquet file. Export it again."):
        source = pyarrow.parquet.ParquetFile(pa.BufferReader(file.content))
        check_limit("rows", source.metadata.num_rows, file.name)
        groups = map(source.metadata.row_group, range(source.metadata.num_row_groups))
        chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
        # The stated size is that of the encoded values, and a million equal ones encode to a few bytes.
        size = sum(max(chunk.total_uncompressed_size, 8 * chunk.num_values) for chunk in chunks)
        check_limit("unpacked bytes", size, file.name)
        if b"geo" in (source.schema_arrow.metadata or {}):
            import geopandas

            return geopandas.read_parquet(io.BytesIO(file.content))
        texts = [field.name for field in source.schema_arrow if field.type in (pa.string(), pa.large_string())]
        return pyarrow.parquet.ParquetFile(pa.BufferReader(file.content), read_dictionary=texts).read().to_pandas()
