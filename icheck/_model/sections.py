"""What the tables of a model are built from."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def no_booleans(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("it must be a number, not true or false")
    return value


def lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(no_booleans)]
Positive = Annotated[Number, Field(gt=0)]
Whole = Annotated[int, BeforeValidator(no_booleans), Field(gt=0)]
Expression = Annotated[str | float, BeforeValidator(no_booleans)]
Word = BeforeValidator(lower_case)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
