"""Config, readers, writers and engines. Private: `hmmkit.run` and `hmmkit.train` lead here."""
