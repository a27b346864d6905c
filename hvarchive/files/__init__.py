"""Reading and writing point files. `reader.read_chunks` and `writers.write_points` lead in."""
