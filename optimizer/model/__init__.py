"""The optimisation model in Pyomo, one part to a file. docs/model.md uses the same constraint names."""
