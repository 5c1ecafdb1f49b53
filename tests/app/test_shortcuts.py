import bokeh.models
import panel.io.server
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.core.property.singletons import Undefined
from bokeh.model import Model
from bokeh.themes import Theme
from panel.io.resources import Resources

from lattice_dashboard.server.shortcuts import by_class, remembering_defaults, remembering_scripts

KINDS = [bokeh.models.Plot, bokeh.models.LinearAxis, bokeh.models.Text, bokeh.models.Button]


def test_remembered_defaults_are_bokehs_own_and_no_container_is_shared():
    original = PropertyDescriptor._get_default
    remembered = remembering_defaults(original)
    is_unstable = by_class(PropertyDescriptor.has_unstable_default)
    for kind in KINDS:
        for model in (kind(), kind()):
            for name in model.properties() - model._property_values.keys():
                if isinstance(descriptor := model.lookup(name), PropertyDescriptor):
                    got, wanted = remembered(descriptor, model), original(descriptor, model)
                    is_own = isinstance(wanted, Model | list | dict) or wanted is Undefined
                    assert (
                        got is wanted
                        if is_own and is_unstable(descriptor, model)
                        else got == wanted
                    )
                    assert is_unstable(descriptor, model) == descriptor.has_unstable_default(model)


def test_each_model_gets_an_empty_list_of_its_own_that_reports_changes(monkeypatch):
    remembered = remembering_defaults(PropertyDescriptor._get_default)
    monkeypatch.setattr(PropertyDescriptor, "_get_default", remembered)
    first, second, heard = bokeh.models.Button(), bokeh.models.Button(), []
    second.on_change("tags", lambda attr, old, new: heard.append(list(new)))
    second.tags.append(1)
    assert (first.tags, heard) == ([], [[1]])


def test_a_theme_still_overrides_a_remembered_default():
    remembered = remembering_defaults(PropertyDescriptor._get_default)
    plain, themed = bokeh.models.Button(), bokeh.models.Button()
    Theme(json={"attrs": {"Button": {"label": "Go"}}}).apply_to_model(themed)
    labels = [remembered(button.lookup("label"), button) for button in (plain, themed, plain)]
    assert labels == ["Button", "Go", "Button"]


def test_scripts_are_listed_once_for_each_prefix():
    bundle = remembering_scripts(panel.io.server.bundle_resources)
    first, again, other = (
        bundle([], Resources(mode="server", root_url=url)) for url in ("/", "/", "/lattice/")
    )
    assert again is first
    assert other is not first
    assert any("bokeh.min.js" in str(file) for file in first.js_files)
