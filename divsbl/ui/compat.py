"""Every use of Streamlit's and Starlette's insides. The browser's side is `components/compat.js`.

pyproject.toml allows only the minor version of Streamlit against which these are tested.
"""

from functools import cache

from starlette.datastructures import FormData
from starlette.exceptions import HTTPException
from starlette.formparsers import MultiPartParser
from starlette.requests import ClientDisconnect

from divsbl.memory import available_bytes

# The web server's buffer, Streamlit's copy, and the least that reading the file takes.
_COPIES_OF_AN_UPLOAD = 3


def largest_upload() -> int:
    """The bytes that the free memory has room for."""
    return available_bytes() // _COPIES_OF_AN_UPLOAD


@cache
def guard_uploads() -> None:
    """Keep uploads off the disk, refuse those that cannot fit, and let dropped ones end quietly."""
    parse, arriving = MultiPartParser.parse, 0

    async def guarded(parser: MultiPartParser) -> FormData:
        nonlocal arriving
        size = int(parser.headers.get("content-length", 0))
        if arriving + size > largest_upload():
            raise HTTPException(413, "The server has too little free memory for this file.")
        arriving += size
        try:
            return await parse(parser)
        except ClientDisconnect:
            raise HTTPException(400, "The upload was interrupted.") from None
        finally:
            arriving -= size

    MultiPartParser.spool_max_size = 0  # which means never
    MultiPartParser.parse = guarded  # type: ignore[method-assign, assignment]
