"""The parts of reading text: splitting lines, cells, headers and the layouts of matrices."""
