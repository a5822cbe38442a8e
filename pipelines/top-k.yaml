# The three best labellings of each line, under a model in State_File and Symbol_File.
model: {states: data/sample-model/State_File, symbols: data/sample-model/Symbol_File}
tokenizer: address
smoother: {name: add-k, k: 0.1}
decoder: {name: top-k, k: 3}
input: {path: data/addresses.txt}
output: {path: ../out/top-k.arrow}
