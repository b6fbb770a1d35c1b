"""What every layer uses: days, arrays, errors, notices, and safe writing of files."""
