"""The methods that DivSBL is compared with, one file each."""
