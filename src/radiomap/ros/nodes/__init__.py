"""The executables; one module or package a node."""
