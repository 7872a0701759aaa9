"""Small files that lie past the real limits. Run as a script, it reads each under a cap on memory and time."""

import gzip
import io
import json
import os
import struct
import sys
import threading
import time
import zipfile
from collections.abc import Iterator

import netCDF4
import psutil
import pyarrow as pa
import pyarrow.parquet

from stmodels import StmodelsError, read
from stmodels.io.common.limits import LIMITS
from stmodels.io.formats.files import Upload

CPU_SECONDS = 60
MEMORY_BYTES = 700e6


def packed(members, stated_size=None):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    content = bytearray(stream.getvalue())
    if stated_size:
        struct.pack_into("<I", content, content.rfind(b"PK\x01\x02") + 24, stated_size)
    return bytes(content)


def parquet(rows, columns):
    stream, zeros = io.BytesIO(), pa.nulls(rows, pa.int8())
    pyarrow.parquet.write_table(pa.table({str(index): zeros for index in range(columns)}), stream)
    return stream.getvalue()


def unwritten_netcdf(times, stations):
    file = netCDF4.Dataset("in-memory", "w", memory=1)
    file.createDimension("time", times)
    file.createDimension("station", stations)
    file.createVariable("time", "f8", ("time",), zlib=True).units = "days since 2000-01-01"
    file.createVariable("level", "f8", ("time", "station"), zlib=True)
    return bytes(file.close())


def open_document(rows, columns):
    cell = f'<table:table-cell office:value-type="float" office:value="1" table:number-columns-repeated="{columns}"/>'
    row = f'<table:table-row table:number-rows-repeated="{rows}">{cell}</table:table-row>'
    sheet = f'<table:table table:name="a">{row}</table:table>'
    return packed({"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": sheet})


def oversized() -> Iterator[tuple[str, Upload]]:
    """The limit that each file passes, and the file."""
    yield "unpacked bytes", Upload("a.zip", packed({"a.csv": "a"}, stated_size=LIMITS["unpacked bytes"] + 1))
    yield "unpacked bytes", Upload("a.csv.gz", gzip.compress(bytes(2**23)) * 400)
    yield "unpacked bytes", Upload("a.parquet", parquet(10**6, 251))
    yield "files", Upload("b.zip", packed({f"{index}.csv": "a" for index in range(LIMITS["files"] + 1)}))
    yield "rows", Upload("a.csv", b"1,2\n" * (LIMITS["rows"] + 2))
    yield "rows", Upload("a.cas", b"A\n" * (LIMITS["rows"] + 1))
    yield "rows", Upload("b.parquet", parquet(LIMITS["rows"] + 1, 1))
    yield "rows", Upload("a.nc", unwritten_netcdf(2 * 10**9, 2))
    yield "rows", Upload("b.nc", unwritten_netcdf(10**5, 10**5))
    yield "rows", Upload("b.csv", b"lon,lat,date,cases\n" + b"10,50,2020,2000000000\n11,51,2021,1000000000\n")
    yield "columns", Upload("c.csv", b"a," * 30_000_000)
    yield "cells", Upload("a.ods", open_document(10**6, 90))
    yield "sites", Upload("d.csv", b"region,year,cases\n" + b"".join(b"R%d,2020,1\n" % n for n in range(100_001)))
    yield "sites × times", Upload("e.csv", b"region,step,cases\nA,1,1\nA,2,1\nA,3,1\nB,99999999,1\n")


def stop_at_the_cap():
    process = psutil.Process()
    while (memory := process.memory_info().rss) < MEMORY_BYTES and time.process_time() < CPU_SECONDS:
        time.sleep(0.01)
    print(f"Stopped at {memory:,} bytes and {time.process_time():.0f} s", file=sys.stderr, flush=True)
    os._exit(1)


def main():
    threading.Thread(target=stop_at_the_cap, daemon=True).start()
    refusals = []
    for limit, file in oversized():
        try:
            read(file, **({"kind": "events", "value": "cases"} if file.name == "b.csv" else {}))
            refusals.append((limit, f"{file.name} was read"))
        except StmodelsError as error:
            refusals.append((limit, str(error)))
    print(json.dumps(refusals))


if __name__ == "__main__":
    main()
