"""Bounds on what input may cost. docs/reference/limits.md states each one."""

import os

MAX_ROW_BYTES = 1_000_000
MAX_ROW_CELLS = 2**25  # one row's tokens times the larger of the states and k
MAX_LINE_BYTES = 64 * 2**20
MAX_XML_ROW_BYTES = 2**23  # in a workbook or a corpus
MAX_K = 10_000

MAX_STATES = 2_048  # the kernels keep a bit for every 32 states in one integer
MAX_SYMBOLS = 5_000_000
MAX_COUNT = 10**15
MAX_MODEL_BYTES = 128 * 2**20
MAX_MODEL_STRINGS = MAX_SYMBOLS + 1_000_000
MAX_MODEL_NESTS = 100_000  # its lists and objects
MAX_DATA_FILE_BYTES = 256 * 2**20

MAX_YAML_BYTES = 2**20
MAX_YAML_DEPTH = 32
MAX_YAML_NODES = 100_000  # with aliases expanded

MAX_SHEET_ROWS = 2**20
MAX_SHEET_COLUMNS = 2**14
MAX_SHEET_CELL = 2**15 - 1
MAX_ODS_CELLS = 2**26
MAX_WORKBOOK_PART_BYTES = 2**29  # of any part but a sheet, which is streamed
MAX_UNNAMED_COLUMNS = 256  # beside a table
MAX_HEADER_ROW = 100_000
MAX_JSON_KEYS = 256

BATCH_ROWS = 32_768
BATCH_BYTES = 4 * 2**20
BATCH_CELLS = 2**20


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
