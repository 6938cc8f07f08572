"""Files of named arrays, such as HDF5 and npz."""
