"""Supply networks: their description, one period, and their guard.

An array here has a row for each node, link or store, and a column for each environment. A *table*
has a further first axis for the coming periods. docs/networks.md has the rules and the proof.
"""
