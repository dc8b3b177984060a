"""The base of every group of settings, so that all of them are checked alike."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, TypeAdapter, ValidationError

AnyCase = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)


class Settings(BaseModel):
    """Immutable, with no unknown keys and no NaN. A field's docstring is its description."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


def switch(data: Any, *keys: str) -> Any:
    """A block as it was given, or its `keys` set to the `true` or `false` that stands for it."""
    if isinstance(data, Mapping | Settings):
        return data
    try:
        return dict.fromkeys(keys, TypeAdapter(bool).validate_python(data))
    except ValidationError:
        raise ValueError("must be true or false, or hold `key: value` entries") from None
