"""The tokenizer, the symbols and the smoother of `au-address`."""
