"""Bytes to arrays and back: sounds, pictures, tables and saved runs."""
