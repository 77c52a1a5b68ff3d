"""Normalised source and observations to IR.

Each piece of syntax is built in the first of three ways that works: from the table of operations;
as a call into Python that a rollback can undo; or as a place where Python takes the whole turn.
"""
