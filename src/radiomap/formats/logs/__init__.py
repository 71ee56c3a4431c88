"""Logs of every kind, as placed readings. One format a module; `read_logs` is the way in."""

from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.reader import LoadedFlights, read_logs

__all__ = ["LoadedFlights", "LogOptions", "read_logs"]
