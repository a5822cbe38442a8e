"""A database as its own driver sees it, and a table to put in one."""

import adbc_driver_postgresql.dbapi
import adbc_driver_sqlite.dbapi
import pyarrow as pa

import hmmkit

STREETS = ["12 Heron Street, Coburg VIC 3058", "3/40 Wren Road, Kingsford NSW 2032", None]
CUSTOMERS = pa.table({"id": [1, 2, 3], "address": STREETS})


class Database:
    def __init__(self, url):
        self.url = url
        self.is_sqlite = url.startswith("sqlite")

    def connect(self):
        if self.is_sqlite:
            return adbc_driver_sqlite.dbapi.connect(self.url[len("sqlite:///") :], autocommit=True)
        return adbc_driver_postgresql.dbapi.connect(self.url, autocommit=True)

    def run(self, *statements):
        with self.connect() as connection, connection.cursor() as cursor:
            for statement in statements:
                cursor.executescript(statement)

    def rows(self, query):
        with self.connect() as connection, connection.cursor() as cursor:
            cursor.execute(query)
            return cursor.fetchall()

    def put(self, name, table):
        with self.connect() as connection, connection.cursor() as cursor:
            cursor.adbc_ingest(name, table, "replace")

    def tables(self):
        listing = "SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'"
        if self.is_sqlite:
            listing = "SELECT name FROM sqlite_master WHERE type = 'table'"
        return sorted(name for (name,) in self.rows(listing))

    def label(self, source=None, output=None, **settings):
        """Label `customers` into `out`, unless told otherwise."""
        source = {"path": self.url, "column": "address", **(source or {"table": "customers"})}
        output = {"path": self.url, "table": "out", "layout": "flat", **(output or {})}
        return hmmkit.run({"input": source, "output": output, **settings})
