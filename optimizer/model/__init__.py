"""The model of Wu and Sansavini (2020) and its options. Start at `build.py`, which lists the parts.

A constraint has the name that it has in docs/model.md. The comment beside it gives the paper's equation.
"""
