"""Problem files and solution files, one module per format."""
