"""The words that every other package uses: grids, readings, fields, areas, frames and errors."""
