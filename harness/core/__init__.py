"""What every layer uses: errors, options, arrays, limits on input, and compiling."""
