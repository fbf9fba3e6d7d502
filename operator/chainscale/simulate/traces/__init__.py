"""The one reader for trace and price files, in the forms that monitoring tools and spreadsheets save."""

from chainscale.simulate.traces.options import DateOrder, DecimalMark, ReadOptions, TimeUnit
from chainscale.simulate.traces.reader import read_trace
from chainscale.simulate.traces.trace import Series, Trace, iso_times, join_series, write_csv

__all__ = [
    "DateOrder",
    "DecimalMark",
    "ReadOptions",
    "Series",
    "TimeUnit",
    "Trace",
    "iso_times",
    "join_series",
    "read_trace",
    "write_csv",
]
