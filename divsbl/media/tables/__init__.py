"""Text, workbooks and files of arrays to signals and matrices."""
