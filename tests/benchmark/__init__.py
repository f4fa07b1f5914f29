"""The benchmark behind `make bench`. It is not a test: no test depends on a time."""
