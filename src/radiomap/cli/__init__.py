"""The `radiomap` command; one module a verb."""
