"""What readers and writers share: file access, projections and escaping."""
