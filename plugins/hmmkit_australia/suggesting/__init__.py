"""Completes an address while it is typed: `suggest`, and the service's routes.

`readings` splits a text into premises, a number and the words after them. `words` finds the
streets and localities that those words begin, and `numbers` the addresses on those streets.
`suggester` ranks them by `costs`, and `entries` describes them.
"""
