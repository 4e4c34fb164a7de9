"""What every layer uses: array types, errors, limits, tolerances and safe writing of files."""
