"""A button that uploads one file, in pieces and within a limit."""

import base64
from collections.abc import Callable

import param
from panel.reactive import ReactiveHTML

from lattice_core.checks import quote

_MB = 10**6


class Upload(ReactiveHTML):
    """Gives the file's name and content to `on_file`, or a refusal to `complain`.

    Panel's own FileInput sends a file as one message, and one that is too large closes the
    connection without a word. Here the server hears the size first, and asks for each piece.
    """

    label = param.String()
    accept = param.String()
    progress = param.String()
    offer = param.List(doc="From the browser: a serial number, the file's name and its size.")
    wanted = param.List(doc="To the browser: the offer's number, and the offset of the next piece.")
    piece = param.List(doc="From the browser: the offer's number, an offset and base64 text.")

    _template = """
        <label class="upload">{{ label }}<span id="share">${progress}</span>
          <input id="chooser" type="file" accept="{{ accept }}" onchange="${script('choose')}" />
        </label>"""
    _child_config = {"progress": "literal"}
    _scripts = {
        "choose": """
            state.file = chooser.files[0]
            if (state.file) data.offer = [Date.now(), state.file.name, state.file.size]
            chooser.value = ''""",
        "wanted": """
            const [serial, offset] = data.wanted
            const reader = new FileReader()
            reader.onload = () => { data.piece = [serial, offset, reader.result.split(',').pop()] }
            reader.readAsDataURL(state.file.slice(offset, offset + 2e6))""",
    }

    def __init__(
        self,
        label: str,
        accept: str,
        limit_mb: float,
        on_file: Callable[[str, bytes], None],
        complain: Callable[[str], None],
    ) -> None:
        super().__init__(label=label, accept=accept, margin=0)
        self._limit_mb, self._on_file, self._complain = limit_mb, on_file, complain
        self._received = bytearray()

    @param.depends("offer", watch=True)
    def _consider(self) -> None:
        self._received = bytearray()
        if self._fits(self.offer[2]):
            self._proceed()

    @param.depends("piece", watch=True)
    def _receive(self) -> None:
        if self.piece[:2] == self.wanted:
            self._received += base64.b64decode(self.piece[2])
            if self._fits(len(self._received)):
                self._proceed()

    def _proceed(self) -> None:
        serial, name, size = self.offer
        if len(self._received) < size:
            share = f"{100 * len(self._received) / size:.0f} %"
            self.param.update(progress=share, wanted=[serial, len(self._received)])
        else:
            self.progress = ""
            content, self._received = bytes(self._received), bytearray()
            self._on_file(str(name), content)

    def _fits(self, size: int) -> bool:
        if size <= self._limit_mb * _MB:
            return True
        self._received, self.progress = bytearray(), ""
        self._complain(
            f"{quote(self.offer[1])} is {size / _MB:,.1f} MB; this server's limit on uploads is "
            f"{self._limit_mb:g} MB (--max-upload-mb)."
        )
        return False
