"""A slider with its value written beside it: the layer of a map, or the height of a slice."""

from . import kit, plain


class Stepper:
    """It is hidden until it is shown."""

    def __init__(self, name: str, start: float, end: float, step: float, value: float) -> None:
        # Only the caption says the value: the slider's own number may be in another unit.
        self.slider = plain.Slider(
            label=name, start=start, end=end, step=step, value=value, css="bare",
            show_value=False, tooltips=False,
        )  # fmt: skip
        self.caption = kit.text("note")
        self.view = kit.box("row stepper", self.caption, self.slider, visible=False)
