from tests.support.files import files

__all__ = ["files"]
