import os
from uuid import uuid4

import pytest
from databases import CUSTOMERS, Database

from benchmarks.postgres_server import PASSWORD, USER, postgres_server, programs


@pytest.fixture(scope="session")
def postgres_address():
    if not programs():
        missing = pytest.fail if os.environ.get("CI") else pytest.skip
        missing("this needs PostgreSQL's server: apt-get install postgresql")
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("PG")]:
            patch.delenv(name)  # they may name another server
        with postgres_server("fsync=off") as address:
            yield address


@pytest.fixture
def postgres(postgres_address):
    """An empty database."""
    server, name = f"postgresql://{USER}:{PASSWORD}@{postgres_address}", f"db{uuid4().hex}"
    Database(f"{server}/postgres").run(f"CREATE DATABASE {name}")
    return Database(f"{server}/{name}")


@pytest.fixture
def sqlite(tmp_path):
    return Database(f"sqlite:///{tmp_path}/crm.db")


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def db(request):
    """Each kind of database, with the table `customers`."""
    database = request.getfixturevalue(request.param)
    database.put("customers", CUSTOMERS)
    return database
