# Run with `hmmkit run config.yaml`. docs/reference/config.md lists every key.
model: au-address
input:
  path: pipelines/data/addresses.parquet
  column: address
output:
  path: out/labelled.parquet
  columns: [confidence, normalized]  # besides tokens, labels, log_prob, fields and error
