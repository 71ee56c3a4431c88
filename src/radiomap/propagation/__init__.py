"""The laws of radio propagation: path loss, line of sight, diffraction and antenna patterns."""
