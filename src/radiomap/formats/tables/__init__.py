"""Tables as people save them: finding the header, telling what each column holds, and reading its cells."""
