"""Check what people typed against a model, and say in one line what is wrong with it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ValidationError

from clearline.proxy.model.errors import nearest, quoted, suggestion
from clearline.proxy.model.units import parse_duration, parse_size

Model = TypeVar("Model", bound=BaseModel)

# Both are read from text only: a bare number would leave the unit of a duration to a guess.
Duration = Annotated[int, BeforeValidator(lambda text: parse_duration(str(text)))]
Size = Annotated[int, BeforeValidator(lambda text: parse_size(str(text)))]

_SWITCHES = {"true": "on", "yes": "on", "false": "off", "no": "off"}
_EXPECTED = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "a single value",
    "path": "a file's path",
    "tuple": "a list",
}


class FieldError(ValueError):
    """A setting or an option is wrong."""

    def __init__(self, field: str, problem: str) -> None:
        super().__init__(problem)
        self.field = field  # empty if no single field is at fault


def words_of(annotation: Any) -> tuple[str, ...]:
    """The fixed words that a field of this type takes."""
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return tuple(word for part in get_args(annotation) for word in words_of(part))


def fields_of(model: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field for name, field in model.model_fields.items()}


def validate(model: type[Model], values: Mapping[str, Any], kind: str) -> Model:
    """Build a model from typed text. `kind` is what a field is called: an option, a setting."""
    fields, cleaned = fields_of(model), dict(values)
    for name, value in values.items():
        if name not in fields:
            raise FieldError(name, f"unknown {kind} {quoted(name)}; {suggestion(name, fields)}")
        if isinstance(value, str):
            words, word = words_of(fields[name].annotation), value.lower()
            cleaned[name] = next((w for w in (word, _SWITCHES.get(word)) if w in words), value)
    try:
        return model.model_validate(cleaned)
    except ValidationError as failure:
        errors = failure.errors()
    name = str(errors[0]["loc"][0]) if errors[0]["loc"] else ""
    if not name:
        raise FieldError("", errors[0]["msg"].removeprefix("Value error, "))
    if name not in values:
        raise FieldError(name, f"the {kind} {name} is missing: {fields[name].description}")
    own = [e for e in errors if e["loc"][:1] == (name,) and e["type"] != "literal_error"]
    words = words_of(fields[name].annotation)
    raise FieldError(name, f"{name}: {_problem(values[name], words, own[0] if own else None)}")


def _problem(value: object, words: tuple[str, ...], error: Mapping[str, Any] | None) -> str:
    if error is None or nearest(str(value), words):
        return f"{quoted(value)} is not valid; {suggestion(str(value), words)}"
    others = f", or use {' or '.join(words)}" if words else ""
    if error["type"] == "value_error":
        return f"{error['msg'].removeprefix('Value error, ')}{others}"
    if expected := _EXPECTED.get(error["type"].split("_")[0]):
        # A list or mapping in the wrong place may hold a secret, so only text is repeated.
        found = quoted(value) if isinstance(value, str) else "this"
        return f"{found} is not {expected}; write {expected}{others}"
    return f"{quoted(value)} {error['msg'].removeprefix('Input ')}{others}"
