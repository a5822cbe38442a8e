# Two worker processes, writing a folder of parts that a later run resumes. Needs the dask extra.
model: au-address
input: {path: data/addresses.parquet, column: address}
output: {path: ../out/parts/}
engine: {name: dask, workers: 2}
