"""What the commands, the settings and the public Python names declare, as one line of text for each fact."""

import dataclasses
import inspect
import json
from importlib import import_module

from typer.main import get_command

from ballast.cli import app
from ballast.schemas import DataError, Settings
from ballast.store import Store

PUBLIC_NAMES = {
    "ballast.analysis": ["load_book", "Book", "capital", "stress", "explain", "what_if", "replay"],
    "ballast.flows.daily": ["daily", "backfill"],
    "ballast.flows.periodic": ["grid", "stress"],
    "ballast.store": ["Store", "Run"],
    "ballast.models": ["LossDistribution"],
    "ballast.models.market": ["market_capital"],
    "ballast.models.irc": ["incremental_risk_charge", "default_risk_charge", "TransitionMatrix"],
    "ballast.models.credit": ["credit_capital", "Grid"],
    "ballast.models.aggregation": ["capital_table"],
    "ballast.schemas": ["Settings", "Result", "BallastError", "ConfigError", "DataError", "Fault"],
}
SPECIAL_METHODS = ("__getitem__", "_repr_html_")
BOUNDS = ("minimum", "exclusiveMinimum", "maximum", "exclusiveMaximum", "minLength", "maxLength", "maxItems")


def is_plain(value):
    return value is None or value == () or isinstance(value, bool | int | float | str)


def command_facts():
    for name, command in get_command(app).commands.items():
        arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
        for position, argument in enumerate(arguments, 1):
            yield f"{name} argument {position}: {command_parameter(argument)}"
        options = [parameter for parameter in command.params if parameter.param_type_name == "option"]
        for option in options:
            yield from (f"{name} {flag}: {command_parameter(option)}" for flag in option.opts)
        flags = sorted(option.opts[0] for option in options if option.required)
        yield f"{name} requires arguments: {sum(argument.required for argument in arguments)}, and flags: {flags}"


def command_parameter(parameter):
    words = ["switch" if getattr(parameter, "is_flag", False) else "value"]
    if parameter.multiple or parameter.nargs == -1:
        words.append("repeatable")
    return ", ".join([*words, "required" if parameter.required else f"default {parameter.default}"])


def setting_facts():
    schema = Settings.model_json_schema()
    feed = {"path": "FILE", "expectations": [{"type": "TYPE"}]}
    defaults = Settings(feeds={"var": feed}, stress={"scenarios": {"any": {}}}).model_dump(mode="json")
    defaults["feeds"]["var"]["path"] = None  # a feed cannot be made without a source
    yield from section_facts("", schema, defaults, schema["$defs"])


def section_facts(prefix, section, defaults, definitions):
    yield f"{prefix}* requires {section.get('required', [])}"
    for name, setting in section["properties"].items():
        path, default = prefix + name, defaults[name]
        member = resolved(setting.get("additionalProperties") or setting.get("items"), definitions)
        if "properties" in resolved(setting, definitions):
            yield from section_facts(f"{path}.", resolved(setting, definitions), default, definitions)
        elif "properties" in member:
            [example] = default.values() if isinstance(default, dict) else default
            yield from section_facts(f"{path}.*.", member, example, definitions)
        else:
            if name not in section.get("required", []):
                yield f"{path} defaults to {json.dumps(default)}"
            yield from (f"{path} takes {allowed}" for allowed in allowed_values(setting, definitions))


def resolved(schema, definitions):
    if not isinstance(schema, dict):
        return {}
    return definitions[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema


def allowed_values(schema, definitions):
    schema = resolved(schema, definitions)
    if "anyOf" in schema:
        for alternative in schema["anyOf"]:
            yield from allowed_values(alternative, definitions)
    elif "enum" in schema or "const" in schema:
        yield from map(json.dumps, schema.get("enum") or [schema["const"]])
    else:
        limits = [f"{bound} {schema[bound]}" for bound in (*BOUNDS, "pattern", "format") if bound in schema]
        yield ", ".join([schema.get("type", "anything"), *limits])
    for part, label in (("items", "items"), ("propertyNames", "keys"), ("additionalProperties", "values")):
        if isinstance(schema.get(part), dict):
            yield from (f"{label} of {allowed}" for allowed in allowed_values(schema[part], definitions))


def python_facts():
    for module, names in PUBLIC_NAMES.items():
        for name in names:
            public, path = getattr(import_module(module), name, None), f"{module}.{name}"
            if inspect.isclass(public):
                yield from class_facts(path, public)
            elif hasattr(public, "fn"):
                yield f"{path} is the flow {public.name}"
                yield from signature_facts(path, public.fn)
            elif public is not None:
                yield from signature_facts(path, public)


def signature_facts(path, function, skip=0):
    """Of a default that is an object, the only fact is that the argument is optional."""
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    required = []
    for position, parameter in enumerate(parameters, 1):
        if parameter.name.startswith("_"):
            continue
        is_variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        is_required = parameter.default is parameter.empty and not is_variadic
        required += [parameter.name] if is_required else []
        place = "" if parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD) else f"position {position}, "
        need = "required" if is_required else "optional"
        yield f"{path}({parameter.name}): {place}{parameter.kind.description}, {need}"
        if is_plain(parameter.default):
            yield f"{path}({parameter.name}) defaults to {parameter.default!r}"
    yield f"{path} requires {required}"


def class_facts(path, public):
    """A field, a property and a value set by the constructor are all attributes to a caller."""
    own = [base for base in public.__mro__ if base.__module__.startswith("ballast.")]
    if issubclass(public, Exception):
        yield from (f"{path} is a {base.__name__}" for base in public.__mro__[1:-2])
        yield f"{path}.exit_code is {public.exit_code}"
    if inspect.isfunction(public.__init__):
        yield from signature_facts(path, public)
    for name in sorted({name for base in own for name in vars(base)} | instance_attributes(public)):
        if name in SPECIAL_METHODS or not name.startswith(("_", "model_")):
            yield from member_facts(f"{path}.{name}", public, name)


def instance_attributes(public):
    if dataclasses.is_dataclass(public):
        return {field.name for field in dataclasses.fields(public)}
    examples = {Store: ["store"], DataError: [[]], Settings: []}
    return set(vars(public(*examples[public]))) if public in examples else set()


def member_facts(path, public, name):
    member = inspect.getattr_static(public, name, None)
    if isinstance(member, classmethod | staticmethod):
        yield f"{path} is called on the class"
        yield from signature_facts(path, getattr(public, name))
    elif inspect.isfunction(member):
        yield from signature_facts(path, member, skip=1)
    else:
        yield f"{path} is an attribute"
