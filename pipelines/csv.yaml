# An address spread over several CSV columns, with a gazetteer, to a flat CSV.
model: au-address
smoother: {gazetteer: data/localities.csv}
input:
  path: data/customers.csv
  column: [street, suburb, state, postcode]
output:
  path: ../out/customers.csv
  columns: [fields, confidence, error]
