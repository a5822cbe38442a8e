# Run every night on a dataset that grows by a dt= folder. Only new and changed days are labelled,
# and nothing is published unless every day passes the checks. See docs/guides/nightly.md.
model: au-address
input: {path: data/daily/, column: address}
output:
  path: ../out/daily/
  keep_partitions: true
  layout: flat
report: ../out/daily-report.json
checks:
  max_doubtful: 0.05
  max_errors: 0
  max_blank: 0.2
  min_rows: 1
  min_filled: {postcode: 0.9}
