"""The base of everything that is kept as a document."""

from pydantic import BaseModel, ConfigDict


class Stored(BaseModel):
    """Kept as JSON. A field added later needs a default, so that old documents still open."""

    model_config = ConfigDict(frozen=True)
