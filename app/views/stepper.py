"""A slider with its value written beside it: the layer of a map, or the height of a slice."""

from . import kit, plain


class Stepper:
    """It is hidden until it is shown."""

    def __init__(self, name: str, start: float, end: float, step: float, value: float) -> None:
        self.slider = plain.Slider(
            label=name, start=start, end=end, step=step, value=value, show_value=False, css="bare"
        )
        self.caption = kit.text("note")
        self.view = kit.box("row stepper", self.caption, self.slider, visible=False)
