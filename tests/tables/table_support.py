"""Reads a file as a pipeline would, without labelling it, and writes workbooks."""

import re
import warnings
import zipfile
from types import SimpleNamespace

import openpyxl

from hmmkit._tables.options import ReadOptions
from hmmkit._tables.source import open_source

A, B = "4 Wren St, Coburg VIC 3058", "9 Hay Rd Perth WA 6000"


def read_table(path, content=None, column="address", **options):
    """Give `names`, `rows`, and by row number `errors` and `notes`; `said` has the warnings."""
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    given = ReadOptions(column=column, **options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with open_source(path.name, path.parent, None, given) as source:
            chunks = [chunk for file in source.files for chunk in file.chunks()]
    columns = ([column.to_pylist() for column in chunk.batch.columns] for chunk in chunks)
    return SimpleNamespace(
        names=source.schema.names,
        rows=[list(row) for cells in columns for row in zip(*cells, strict=True)],
        numbers=[number for chunk in chunks for number in chunk.numbers],
        errors={c.numbers[at]: text for c in chunks for at, text in c.errors.items()},
        notes={c.numbers[at]: text for c in chunks for at, text in c.notes.items()},
        said="\n".join(str(warning.message) for warning in caught),
        chunks=chunks,
        counted=source.rows,
    )


def clean_rows(path, content=None, column="address", **options):
    """Give the header and the rows of a file that must be read without a word."""
    table = read_table(path, content, column, **options)
    assert (table.errors, table.notes, table.said) == ({}, {}, "")
    return [table.names, *table.rows]


def workbook(path, change=lambda book: None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(path)
    return path


def rewrite(path, part, pattern, replacement):
    """Change a workbook's XML, as another program would have written it."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    text, changes = re.subn(pattern, replacement, parts[part].decode())
    assert changes
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (parts | {part: text}).items():
            archive.writestr(name, data)
    return path


def ods_row(*cells, repeats=1):
    """A cell is its text, or its XML."""
    tags = (
        cell if cell[:1] == "<" else f"<table:table-cell><text:p>{cell}</text:p></table:table-cell>"
        for cell in cells
    )
    start = f'<table:table-row table:number-rows-repeated="{repeats}">'
    return f"{start}{''.join(tags)}</table:table-row>"


def ods(path, *rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    sheet = f'<table:table table:name="Rows">{"".join(rows)}</table:table>'
    body = f"<office:body><office:spreadsheet>{sheet}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("content.xml", f"<office:document {spaces}>{body}</office:document>")
    return path
