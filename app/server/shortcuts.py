"""Work that Bokeh and Panel repeat for every page, done once.

These replace private functions, so `tests/app/test_shortcuts.py` holds each against the original.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import panel.io.server
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.core.property.wrappers import PropertyValueDict, PropertyValueList

_UNCHANGEABLE = (type(None), bool, int, float, str)


@cache
def take_shortcuts() -> None:
    PropertyDescriptor._get_default = remembering_defaults(PropertyDescriptor._get_default)
    PropertyDescriptor.has_unstable_default = by_class(PropertyDescriptor.has_unstable_default)
    panel.io.server.bundle_resources = remembering_scripts(panel.io.server.bundle_resources)


def remembering_defaults(get_default: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Bokeh copies and validates a property's default each time that it is read."""
    known: dict[tuple[type, str], Any] = {}
    empty: dict[tuple[type, str], type] = {}

    def remembered(descriptor: Any, model: Any) -> Any:
        if model.__dict__.get("__themed_values__"):
            return get_default(descriptor, model)
        key = type(model), descriptor.name
        if key in known:
            return known[key]
        own = model._unstable_default_values
        if descriptor.name in own:
            return own[descriptor.name]
        if key in empty:  # each model needs a list or a dict of its own
            own[descriptor.name] = container = empty[key](())
            container._register_owner(model, descriptor)
            return container
        value = get_default(descriptor, model)
        if type(value) in (PropertyValueList, PropertyValueDict) and not value:
            if descriptor.name in own:
                empty[key] = type(value)
        elif isinstance(value, _UNCHANGEABLE) and not descriptor.has_unstable_default(model):
            known[key] = value
        return value

    return remembered


def remembering_scripts(bundle: Callable[..., Any]) -> Callable[..., Any]:
    """Panel asks every class of model for its scripts. All our pages need the same ones."""
    known: dict[str, Any] = {}

    def remembered(roots: Any, resources: Any) -> Any:
        if resources.root_url not in known:
            known[resources.root_url] = bundle(roots, resources)
        return known[resources.root_url]

    return remembered


def by_class(is_unstable: Callable[[Any, Any], bool]) -> Callable[[Any, Any], bool]:
    known: dict[tuple[type, str], bool] = {}

    def remembered(descriptor: Any, model: Any) -> bool:
        if (answer := known.get(key := (type(model), descriptor.name))) is None:
            answer = known[key] = is_unstable(descriptor, model)
        return answer

    return remembered
