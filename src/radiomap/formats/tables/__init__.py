"""Parsing of CSV and spreadsheet tables: finding the header, each column's role, and the values of its cells."""
