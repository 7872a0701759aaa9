"""Bytes to raw tables and shapes, one module per file format; and results to files."""
