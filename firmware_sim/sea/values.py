"""The kinds of value that a scene's tables share, with their limits."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from hw_config.specs import parse_layer


def _pair(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


def _ordered(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError(f"{list(span)} is backwards. Put the smaller number first.")
    return span


def _readable_layer(text: str) -> str:
    if parse_layer(text).far_m > 11_000:
        raise ValueError(f"layer '{text}' is deeper than any sea. Keep it within 11000 m.")
    return text


OneOrTwo = BeforeValidator(_pair)
Ordered = AfterValidator(_ordered)
Metres = Annotated[float, Field(ge=-2e7, le=2e7)]
Size = Annotated[float, Field(ge=0.1, le=2e7)]
Depth = Annotated[float, Field(ge=0.5, le=11_000)]
Length = Annotated[float, Field(ge=0.1, le=1000)]
Backscatter = Annotated[float, Field(ge=-60, le=0)]
SecondEcho = Annotated[float, Field(ge=-100, le=20)]
Span = Annotated[tuple[Metres, Metres], Ordered]
LayerText = Annotated[str, AfterValidator(_readable_layer)]
Position = tuple[Annotated[float, Field(ge=-89, le=89)], Annotated[float, Field(ge=-180, le=360)]]
