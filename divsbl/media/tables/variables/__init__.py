"""NumPy, MATLAB, Octave, HDF5 and Matrix Market files to named arrays."""
