"""One decoder for each file format: ``read(file, request)`` returns a `Picture`."""
