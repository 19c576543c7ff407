"""The joint method, this project's, which recovers all pieces of a scene together."""
