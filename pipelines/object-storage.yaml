# From one folder in S3 to another, on Dask workers that need no shared disk. Needs the s3 and dask
# extras, and a bucket of your own. Credentials come from the environment or ~/.aws, as usual.
model: au-address
input: {path: s3://your-bucket/customers/, column: address}
output: {path: s3://your-bucket/labelled/}
engine: {name: dask, workers: 2}
storage_options:
  config_kwargs: {retries: {mode: standard, max_attempts: 10}}
