"""One material law a file. A file that defines ``LAW`` is found by itself."""
