"""The `[design]` keys of a pulse."""

from typing import Annotated

from pydantic import Field

from hwgen.spec.fields import Integer, Number, Positive, Table

MOST_DB = 120
PULSE_KEYS = ("rolloff", "bt", "samples_per_symbol", "span", "isi_db")


class PulseKeys(Table):
    rolloff: Annotated[Number, Field(ge=0, le=1)] | None = None
    bt: Annotated[Number, Field(ge=0.01, le=10)] | None = None
    samples_per_symbol: Annotated[Integer, Field(ge=2, le=8192)] | None = None
    span: Annotated[Integer, Field(ge=1)] | None = None
    isi_db: Annotated[Positive, Field(le=MOST_DB)] | None = None
